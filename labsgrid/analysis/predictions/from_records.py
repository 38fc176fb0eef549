"""Predictions from records: for which targets, with the paper's figures from each forecast."""

from dataclasses import replace

import numpy as np

from labsgrid.analysis.exponential import Estimate
from labsgrid.analysis.forecasts.forecast import UNKNOWN_OPTIMUM, forecast
from labsgrid.analysis.forecasts.models import Models
from labsgrid.analysis.goals import goal_name, goal_target, is_goal
from labsgrid.analysis.predictions.figures import (
    Prediction,
    Question,
    chance_within,
    optimum_chance,
    prediction_of,
)
from labsgrid.analysis.published import target_kind
from labsgrid.analysis.records import optional_float, optional_int, warn
from labsgrid.analysis.series import Series as Curve
from labsgrid.analysis.series import solved_lengths
from labsgrid.common.errors import InputError, listed
from labsgrid.problem.sequence import merit_factor
from labsgrid.solvers.names import solver_order
from labsgrid.spec.spec import Series

_REMEDY = "A model needs hits at two lengths or more. `labsgrid plan SPEC --pilot 60s` tries any length."


def predictions_from(models: Models, question: Question, lengths: list[int]) -> list[Prediction]:
    spaces = {solver: runs.space for (solver, _), runs in models.evidence.runs.items()}
    rows, refusals = [], []
    for solver in sorted(spaces, key=solver_order):
        even = [length for length in lengths if spaces[solver] == "skew" and length % 2 == 0]
        asked = [Series(solver, spaces[solver], length, None) for length in lengths if length not in even]
        goals = {one.length: _goals(models, question, one) for one in asked}
        rows += [_row(models, question, *goal) for own in goals.values() for goal in own]
        if even:
            refusals.append(f"{solver} searches skew-symmetric sequences, and {listed(even)} has none.")
        if blank := [length for length, own in goals.items() if not own]:
            refusals.append(f"{solver} has no runs at {listed(blank)}, and no model of that target.")
    if not rows:
        raise InputError(" ".join([*refusals[:3], _REMEDY if refusals else "there are no records yet."]))
    for refusal in refusals:
        warn(f"{refusal} There is no prediction for it.")
    return rows


def _goals(models: Models, question: Question, at: Series) -> list[tuple[Series, Curve | None]]:
    """The target that was asked for, or else each that the records pursue; each with its model."""
    runs, covering = models.evidence.runs.get((at.solver, at.length)), models.covering(at.solver, at.length)
    goals: list[tuple[int | None, Curve | None]]
    if question.target:
        target = question.target(at.length, at.space)
        goals = [
            (target, next((one for one in covering if target and is_goal(one, at.length, target)), None))
        ]
    else:
        goals = [(goal_target(one, at.length) or UNKNOWN_OPTIMUM, one) for one in covering]
        own = optional_int(np.fmin.reduce(runs.target)) if runs else None
        if not goals or (own and not any(target for target, _ in goals)):
            goals = [(own, None)]
    has_runs = runs or models.evidence.tail(at.solver, at.length)
    return [(replace(at, target=target), curve) for target, curve in goals if curve or has_runs]


def _row(models: Models, question: Question, series: Series, curve: Curve | None) -> Prediction:
    solver, length, target, evidence = series.solver, series.length, series.target, models.evidence
    load_factor = question.load_factor or evidence.load_factors.get(solver, 1.0)
    if not (speed := evidence.speed(solver, length)):
        raise InputError(f"{solver}: the records lack the runtimes that a prediction needs")
    found = forecast(evidence, series, question.seeds, speed * question.t_lmt_s / load_factor)
    ends = (found.law.mean, *found.law.interval) if found.law else ()
    mean = Estimate(*(optional_float(end / speed) for end in ends))
    runs, solved = (
        evidence.runs.get((solver, length)),
        solved_lengths(curve.samples("cntProbe")) if curve else [],
    )
    is_measured = runs is not None and (target is None or bool(runs.passages(target)[1].any()))
    extrapolated = not is_measured and not min(solved, default=0) <= length <= max(solved, default=0)
    chance = _optimum_chance(models, question, curve, length, mean)
    value, low, high = found.energy
    return replace(
        prediction_of(question, solver, length, extrapolated, mean, load_factor, chance),
        target=goal_name(curve) if curve else _target_name(series),
        valueTarget=target or None,
        basis=found.basis,
        valueBest=value,
        valueBestLow=low,
        valueBestHigh=high,
        ceiling=found.is_ceiling,
        grounds=found.grounds,
        caution=found.caution,
    )


def _optimum_chance(
    models: Models, question: Question, curve: Curve | None, length: int, mean: Estimate
) -> Estimate:
    if curve is None or curve.kind != "optimum":
        return Estimate()
    tasks, line = models.tasks, models.line(curve)
    here = tasks[(tasks["solver"] == curve.solver) & (tasks["L"] == length)]
    if question.spent_s is None and len(here) and line:
        return optimum_chance(line, here)
    solutions = line.solutions(length) if line else 1
    return chance_within(Estimate(*(end and end * solutions for end in mean)), question.spent_s)


def _target_name(series: Series) -> str | None:
    if series.target is None:
        return None
    if target_kind(series.length, series.space, series.target) == "optimum":
        return "the optimum"
    return f"F = {merit_factor(series.length, max(series.target, 1)):.4g}"
