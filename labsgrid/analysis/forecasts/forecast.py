"""The one forecast: the hits and the best energy of some runs. docs/statistics.md has its rules in words."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import ArrayLike

from labsgrid.analysis import published
from labsgrid.analysis.forecasts.evidence import Evidence
from labsgrid.analysis.forecasts.laws import ENDS, NEVER, Guess, Law, law_of
from labsgrid.analysis.forecasts.runs import Floats
from labsgrid.analysis.forecasts.tail import Tail
from labsgrid.problem.tables import best_known
from labsgrid.solvers.repeats import freezes_heads
from labsgrid.spec.spec import Series
from labsgrid.spec.task import Limits

UNKNOWN_OPTIMUM = 0
"""As a target: the optimum, whatever its energy."""
PUBLISHED, UNKNOWN, NO_TARGET = "published model", "unknown", "no target"
PUBLISHED_DEVIATION, PUBLISHED_DRIFT = 0.515, 0.007
"""Of ln m around the paper's model, and for each element beyond its data. From `held_out/fit.py`."""
CHECKED_REACH = 1000
"""Held-out runs support a forecast of energies that are up to this much rarer than the lowest found."""
HOPELESS_CHANCE = 0.1
_PAPERS_LONGEST = {"skew": 127, "full": 87}
_HITS_THAT_SPEAK = 10
_NODES, _WEIGHTS = hermegauss(15)


@dataclass(frozen=True)
class Forecast:
    """None stands for no forecast, and `caution` then says why. Each triple is a value and its interval."""

    basis: str
    law: Law | None = None
    grounds: str = ""
    """What the figures rest on, and how far beyond that they reach, in sentences."""
    reach: str = ""
    """How far, for a table: in L beyond a model's lengths, or as a multiple of the effort so far."""
    caution: str = ""
    """Why a figure is missing, or is a ceiling. It has no numbers, so that lengths can share it."""
    hits: tuple[float | None, int | None, int | None] = (None, None, None)
    hopeless: bool = False
    probes: float | None = None
    """What all the runs together will make."""
    energy: tuple[int | None, int | None, int | None] = (None, None, None)
    is_ceiling: bool = False
    """Whether the energy is where forecasts from these runs stop, whatever the budget."""
    improve_chance: float | None = None
    """Of an energy below the lowest of the runs so far."""

    def grounds_for(self, figure: str) -> str:
        """For another figure that follows from the hits."""
        return self.grounds.replace("The hits rest", f"{figure} rests")


def probes_within(limits: Limits, speed: float | None, load_factor: float) -> float | None:
    """What one run may make. `speed` is in probes for each CPU second."""
    if limits.t_lmt_s is None:
        return limits.probe_lmt or math.inf
    cpu_s = limits.t_lmt_s / (load_factor if limits.clock == "wall" else 1)
    return speed and min(limits.probe_lmt or math.inf, cpu_s * speed)


def forecast(
    evidence: Evidence, series: Series, runs: int, limits: ArrayLike, *, first_hit: bool = False
) -> Forecast:
    """`limits` are the probes that a run may make: one number for all, or one for each."""
    each = np.sort(np.atleast_1d(np.asarray(limits, float)))
    each = each[np.linspace(0, len(each) - 1, min(len(each), 50)).round().astype(int)]
    if first_hit:  # the runs then share one hit, as a single longer run would
        runs, each = 1, np.array([runs * each.mean()])
    tail, whole = evidence.tail(series.solver, series.length), runs * float(each.mean())
    found = Forecast(NO_TARGET, NEVER)
    if series.target is not None:
        found = _to_target(evidence, series, tail, whole)
    if (law := found.law) is not None:
        spent = whole if law is NEVER else runs * law.mean * float(-np.expm1(-each / law.mean).mean())
        hopeless = series.target is not None and bool(law.hit_ratios(whole).mean() < HOPELESS_CHANCE)
        found = replace(found, hits=law.hits(runs, each), hopeless=hopeless, probes=spent)
    if tail is None or not (found.probes or whole) > 0:
        return replace(found, caution=_why_no_energy(evidence, series)) if series.target is None else found
    return _with_energy(found, evidence, series, tail, whole)


def _to_target(evidence: Evidence, series: Series, tail: Tail | None, whole: float) -> Forecast:
    """One guess, from a model or else from the energies, which the runs at this very length then correct."""
    solver, length, space, target = series.solver, series.length, series.space, series.target or 0
    kind = "optimum" if target == UNKNOWN_OPTIMUM else published.target_kind(length, space, target)
    effort, hits, own = 0.0, 0, evidence.runs.get((solver, length))
    if own and target != UNKNOWN_OPTIMUM:
        probes, is_reached = own.passages(target)
        effort, hits = float(probes.sum()), int(is_reached.sum())
    if kind in ("unreachable", "record") and not hits:
        basis = f"below the {'proven' if kind == 'unreachable' else 'likely'} optimum"
        return Forecast(basis, NEVER, f"The target lies {basis}.")
    guess = evidence.modelled(solver, length, target)
    if not guess and kind == "optimum" and (not own or own.counts_probes):
        guess = _by_the_paper(series)
    if not guess and kind == "easier" and tail and hits < _HITS_THAT_SPEAK:
        energy = max(1, published.highest_energy_within(target, length, space))
        (log_mean,), (deviation,) = tail.cost([energy])
        guess = Guess(log_mean, deviation, _source(evidence, series, tail), _energies_in_words(tail))
        ceiling, why = _ceiling(evidence, series, tail)
        if energy < ceiling and law_of(guess, effort, 0).hit_ratios(whole).mean() >= HOPELESS_CHANCE:
            return Forecast(
                UNKNOWN, caution=f"No forecast of hits, because the target is beyond a ceiling: {why}."
            )
    if not (guess or (hits and effort)):
        lacking = "no run here has hit the target" if own else "there are no runs at this L"
        return Forecast(UNKNOWN, caution=f"No forecast of hits, because {lacking}, and no model covers it.")
    parts = [f"{hits:,} hits in {_rounded(effort)} probes at this L"] * bool(effort)
    if own and (guess is None or hits >= min(guess.deviation**-2, _HITS_THAT_SPEAK)):
        basis = own.source
    elif own and guess and not hits and math.log(max(effort, 1)) > guess.log_mean + 2:
        basis = f"at best, by {own.source}"
    else:
        basis = guess.basis if guess else UNKNOWN
    beyond = guess.beyond if guess and not hits else 0
    parts += [guess.grounds + f", which this L lies {beyond} beyond" * bool(beyond)] if guess else []
    grounds = f"The hits rest on {', and on '.join(parts)}."
    return Forecast(basis, law_of(guess, effort, hits), grounds, f"{beyond} in L" * bool(beyond))


def _by_the_paper(series: Series) -> Guess | None:
    if not (model := published.probe_model(series.solver, series.length)):
        return None
    solutions = published.canonic_solutions(series.length, series.space)
    log_mean = math.log(model.a / solutions) + series.length * math.log(model.b)
    longest = _PAPERS_LONGEST[series.space]
    beyond = max(0, series.length - longest)
    deviation = math.hypot(PUBLISHED_DEVIATION, PUBLISHED_DRIFT * beyond)
    return Guess(log_mean, deviation, PUBLISHED, f"the paper's model of L up to {longest}", beyond)


def _with_energy(found: Forecast, evidence: Evidence, series: Series, tail: Tail, whole: float) -> Forecast:
    own, budget = evidence.runs.get((series.solver, series.length)), found.probes or whole
    energies = _energies(series, tail)
    log_means, deviations = tail.cost(energies)
    log_expected = min(math.log(budget), 600) - log_means[:, None] - deviations[:, None] * _NODES
    chances = -np.expm1(-np.exp(np.minimum(log_expected, 50))) @ (_WEIGHTS / _WEIGHTS.sum())
    ceiling, why = _ceiling(evidence, series, tail)
    # Where the cost of one energy is known better than by the tail, that holds for the energy too.
    laws, to_optimum = [(series.target, found.law, whole)], None
    optimum = published.likely_optimum(series.length, series.space)
    if optimum and found.law is not None:  # else it is unknown how soon the runs end
        to_optimum = _to_target(evidence, replace(series, target=optimum.energy), tail, whole)
        laws.insert(0, (optimum.energy, to_optimum.law, budget))
    sure = 0.0
    for energy, law, effort in laws:
        if energy and law and law is not NEVER:
            chance = float(law.hit_ratios(effort).mean())
            is_higher = energies >= published.highest_energy_within(energy, series.length, series.space)
            chances = np.where(is_higher, np.maximum(chances, chance), np.minimum(chances, chance))
            if chance >= 0.5 and is_higher.any():
                sure = sure or energies[is_higher][0]
    places = np.searchsorted(np.maximum.accumulate(chances), [0.5, *ENDS])
    value, low, high = map(int, energies[np.minimum(places, len(energies) - 1)])
    ceiling = int(min(ceiling, sure or ceiling))
    is_ceiling = value <= ceiling and not (optimum and ceiling == optimum.energy) and ceiling != sure
    times = _rounded(budget / tail.probes)
    grounds = f"The best energy rests on {_energies_in_words(tail)}; these runs make {times} times as many."
    source, reach = _source(evidence, series, tail), f"{times}x"
    if to_optimum and optimum and value == sure == optimum.energy != series.target:
        grounds = to_optimum.grounds_for("The best energy")
        source, reach = to_optimum.basis, to_optimum.reach or reach
    caution = (
        f"The energy is a ceiling and no estimate: {why}." if is_ceiling and why not in found.caution else ""
    )
    lowest = own.lowest if own else None
    can_improve = lowest and (ceiling < lowest or (optimum and lowest <= optimum.energy and optimum.proven))
    return replace(
        found,
        basis=source if series.target is None else found.basis,
        grounds=f"{found.grounds} {grounds}".strip(),
        reach=", ".join(filter(None, (found.reach, reach))),
        caution=f"{found.caution} {caution}".strip(),
        energy=(max(value, ceiling), low, max(high, ceiling)),
        is_ceiling=is_ceiling,
        improve_chance=float(chances[energies < lowest].max(initial=0)) if lowest and can_improve else None,
    )


def _ceiling(evidence: Evidence, series: Series, tail: Tail) -> tuple[int, str]:
    """The energy with the highest merit factor that is forecast. Effort alone never lowers it."""
    energies, own = _energies(series, tail), evidence.runs.get((series.solver, series.length))
    checked = energies[tail.depth(energies, tail.lowest_share) <= math.log(CHECKED_REACH)]
    energy, why = (
        checked[0],
        f"no runs have checked forecasts of what is over {CHECKED_REACH:,} times rarer than any find",
    )
    if own and own.lowest and own.repeats_up_to(own.lowest) and not freezes_heads(own.solver, own.length):
        energy, why = (
            own.lowest,
            "several runs have ended on one sequence, so there may be nothing lower within reach",
        )
    elif energy == energies[0]:
        why = "few lengths have a sequence with a higher merit factor"
    return int(energy), why


def _energies(series: Series, tail: Tail) -> Floats:
    """Those that can be expected to exist, in rising order, thinned out for long sequences."""
    length, step, half_square = series.length, published.energy_step(series.space), series.length**2 / 2
    known, optimum = best_known(length, series.space), published.likely_optimum(length, series.space)
    typical = half_square / (published.MERIT_TREND[0] + published.MERIT_TREND[1] * length)
    lowest = optimum.energy if optimum else min(typical, known.energy if known else typical)
    found = round(tail.lowest_share * half_square)
    lowest = lowest if tail.between else min(lowest, found)
    marks = [mark for mark in (series.target or 0, found, found - step) if mark >= lowest]
    some = np.r_[np.geomspace(lowest, max(3 * half_square, found), 1500), marks].round()
    possible = np.unique(some - (some - length // 2) % step)
    return possible[possible > 0]


def _source(evidence: Evidence, series: Series, tail: Tail) -> str:
    return "lengths on both sides" if tail.between else evidence.runs[series.solver, series.length].source


def _energies_in_words(tail: Tail) -> str:
    where = "L = {} and {}".format(*tail.between) if tail.between else "this L"
    return f"the lowest energies in {_rounded(tail.probes)} probes at {where}"


def _rounded(count: float) -> str:
    return (
        f"{float(f'{count:.2g}'):,g}" if count < 1e5 else f"{count:.1e}".replace("e+0", "e").replace("+", "")
    )


def _why_no_energy(evidence: Evidence, series: Series) -> str:
    own = evidence.runs.get((series.solver, series.length))
    if own and not own.starts_at_random:
        return "No forecast of energy, because runs from given sequences find nothing at a steady rate."
    return "No forecast of energy, because there are no runs at this L, nor near it on both sides."
