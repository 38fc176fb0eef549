"""The paper's figures, from a mean effort and its interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from labsgrid.analysis import hit_probability
from labsgrid.analysis.exponential import Estimate
from labsgrid.analysis.growth import Line
from labsgrid.analysis.published import space_of
from labsgrid.analysis.records import streams_of
from labsgrid.problem.tables import best_known
from labsgrid.spec.targets import TargetRule


@dataclass(frozen=True)
class Prediction:
    """What N runs at one L would give. Times are in seconds; `…Low` and `…High` end a 95% interval.

    A stated model has no intervals. None also stands for a figure too large to hold, or one that
    does not exist, such as a limit under which all runs hit on average.
    """

    solver: str | None
    L: int
    extrapolated: bool | None
    N: int
    t_lmt: float
    loadFactor: float
    hitsWanted: int
    probability: float
    mean: float | None
    meanLow: float | None
    meanHigh: float | None
    hitP_r: float | None
    hitP_rLow: float | None
    hitP_rHigh: float | None
    hitP: int | None
    hitPLow: int | None
    hitPHigh: int | None
    processors: float | None
    processorsLow: float | None
    processorsHigh: float | None
    solvP: float | None
    solvPLow: float | None
    solvPHigh: float | None
    solvP_ser: float | None
    solvP_serLow: float | None
    solvP_serHigh: float | None
    t_lmtNeeded: float | None
    t_lmtNeededLow: float | None
    t_lmtNeededHigh: float | None
    t_lmtSure: float | None
    t_lmtSureLow: float | None
    t_lmtSureHigh: float | None
    seedsSure: float | None
    seedsSureLow: float | None
    seedsSureHigh: float | None
    optimumChance: float | None
    optimumChanceLow: float | None
    optimumChanceHigh: float | None
    target: str | None = None
    """In words. An optimum that is not known has no `valueTarget`."""
    valueTarget: int | None = None
    basis: str = "stated model"
    valueBest: int | None = None
    """The best energy of the N runs. It needs runs at this L, or on both sides of it."""
    valueBestLow: int | None = None
    valueBestHigh: int | None = None
    ceiling: bool = False
    """Whether `valueBest` is where forecasts from these runs stop, whatever the budget."""
    grounds: str = ""
    caution: str = ""


@dataclass(frozen=True)
class Question:
    t_lmt_s: float
    seeds: int
    hits: int
    probability: float
    load_factor: float | None
    spent_s: float | None
    target: TargetRule | None


def optimum_chance(probe_line: Line, tasks: pd.DataFrame) -> Estimate:
    """That the best value of these tasks, all of one solver and L, is the optimum of their space."""
    length = int(tasks["L"].iloc[0])
    known = best_known(length, space_of(tasks["space"].iloc[0], length))
    best = tasks["valueBest"].min()
    if known and best > known.lowest_published():
        return Estimate(0.0, 0.0, 0.0)
    if known and known.proven and best == known.energy:
        return Estimate(1.0, 1.0, 1.0)
    return chance_within(
        probe_line.mean_to_one_solution(length), streams_of(tasks)["cntProbe"].to_numpy(float).sum()
    )


def prediction_of(
    question: Question,
    solver: str | None,
    length: int,
    extrapolated: bool | None,
    mean: Estimate,
    load_factor: float,
    chance: Estimate,
) -> Prediction:
    seeds, hits, probability = question.seeds, question.hits, question.probability

    def ratio(mean_s: float) -> float:
        return hit_probability.hit_ratio(mean_s, question.t_lmt_s, load_factor)

    estimates = {
        "mean": mean,
        "hitP_r": _through(ratio, mean, falling=True),
        "hitP": _through(lambda m: math.floor(seeds * ratio(m)), mean, falling=True),
        "processors": _through(lambda m: hit_probability.runs_needed(hits, ratio(m)), mean),
        "solvP": _through(lambda m: hit_probability.solvability_s(m, probability), mean),
        "solvP_ser": _through(lambda m: hit_probability.solvability_s(m, probability, seeds), mean),
        "t_lmtNeeded": _through(lambda m: hit_probability.limit_needed_s(m, hits, seeds, load_factor), mean),
        "t_lmtSure": _through(
            lambda m: hit_probability.limit_to_be_sure_s(m, hits, seeds, load_factor, probability), mean
        ),
        "seedsSure": _through(lambda m: hit_probability.runs_to_be_sure(hits, ratio(m), probability), mean),
        "optimumChance": chance,
    }
    figures: dict[str, Any] = {
        name + end: value
        for name, estimate in estimates.items()
        for end, value in zip(("", "Low", "High"), estimate, strict=True)
    }
    return Prediction(
        solver, length, extrapolated, seeds, question.t_lmt_s, load_factor, hits, probability, **figures
    )


def _through(function: Callable[[float], float | None], mean: Estimate, *, falling: bool = False) -> Estimate:
    """A monotone function of the mean carries the mean's interval with it."""
    value, low, high = (None if end is None else function(end) for end in mean)
    return Estimate(value, high, low) if falling else Estimate(value, low, high)


def chance_within(mean: Estimate, effort: float | None) -> Estimate:
    if effort is None:
        return Estimate()
    # Only a proof gives 1.
    return _through(
        lambda m: min(hit_probability.hit_ratio(m, effort), math.nextafter(1, 0)), mean, falling=True
    )
