"""Two solvers side by side: the ratio of their mean efforts, and where their models cross."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from labsgrid.analysis.exponential import Estimate, ratio_of_means
from labsgrid.analysis.fits import line_of
from labsgrid.analysis.growth import crossing
from labsgrid.analysis.records import Source, load, runs_of, select
from labsgrid.analysis.series import (
    SERIES_COLUMNS,
    Series,
    Variable,
    sample_of,
    series_of,
    solved_lengths,
    warn_of_doubts,
)
from labsgrid.common.errors import InputError
from labsgrid.problem.sequence import MAX_LENGTH, MIN_LENGTH

_COMPARED: tuple[Variable, ...] = ("cntProbe", "runtime")


@dataclass(frozen=True)
class Ratio:
    """The solver's mean effort over the baseline's. Where one of them never hit, only a bound is known."""

    L: int
    valueTarget: int
    variable: Variable
    ratio: float | None
    ratioLow: float | None
    ratioHigh: float | None
    hitO: int
    N: int
    baselineHitO: int
    baselineN: int


@dataclass(frozen=True)
class Crossing:
    """Where the two censored models meet, and which solver needs less above that L.

    `L` is None if they meet at no possible length. The interval is None unless the slopes surely differ.
    """

    variable: Variable
    parity: Literal["odd", "even"] | None
    L: float | None
    L_low: float | None
    L_high: float | None
    betterAbove: str
    extrapolated: bool


@dataclass(frozen=True)
class Comparison:
    solver: str
    baseline: str
    ratios: tuple[Ratio, ...]
    crossings: tuple[Crossing, ...]


def compare(source: Source, solvers: Sequence[str] = ()) -> list[Comparison]:
    """Compare each of `solvers` with the first of them, or else every pair that shares a target."""
    tasks = load(source, SERIES_COLUMNS)
    if solvers:
        tasks, names = select(tasks, [solvers] if isinstance(solvers, str) else solvers)
        pairs = [(name, names[0]) for name in dict.fromkeys(names) if name != names[0]]
    else:
        names = sorted(tasks["solver"].unique())
        pairs = [(solver, baseline) for baseline, solver in itertools.combinations(names, 2)]
    comparisons = compare_pairs(tasks, pairs)
    if not comparisons:
        raise InputError(
            "a comparison needs two solvers with runs against the same target at the same L. "
            f"Here are: {', '.join(names) or 'no records'}."
        )
    warn_of_doubts(" and ".join(names), runs_of(tasks))
    return comparisons


def compare_pairs(tasks: pd.DataFrame, pairs: Sequence[tuple[str, str]]) -> list[Comparison]:
    """Each pair is (solver, baseline). Those that share no target are passed over."""
    runs = runs_of(tasks[["solver", "L", "seed", "valueTarget", "isCensored", *SERIES_COLUMNS]])
    comparisons = []
    for solver, baseline in pairs:
        both = runs[runs["solver"].isin([solver, baseline])]
        shared = both[both.groupby(["L", "valueTarget"])["solver"].transform("nunique") == 2]
        if len(shared):
            ratios, crossings = _ratios(shared, solver), _crossings(shared, solver)
            comparisons.append(Comparison(solver, baseline, tuple(ratios), tuple(crossings)))
    return comparisons


def _ratios(shared: pd.DataFrame, solver: str) -> list[Ratio]:
    ratios = []
    for (length, target), cell in shared.groupby(["L", "valueTarget"]):
        is_own = cell["solver"] == solver
        for variable in _COMPARED:
            own, other = sample_of(cell[is_own], variable), sample_of(cell[~is_own], variable)
            estimate = ratio_of_means(own, other)
            counts = (own.hits, own.runs, other.hits, other.runs)
            ratios.append(Ratio(int(length), int(target), variable, *estimate, *counts))
    return ratios


def _crossings(shared: pd.DataFrame, solver: str) -> list[Crossing]:
    """Both models rest on the same lengths and targets, so a hard length bends both alike."""
    is_own = shared["solver"] == solver
    others = shared[~is_own]
    crossings: list[Crossing] = []
    for own in series_of(shared[is_own]):
        targets = own.runs.groupby("L")["valueTarget"].first()
        same = others[others["valueTarget"] == others["L"].map(targets)]
        other = replace(own, solver=others["solver"].iloc[0], runs=same)
        crossings += filter(None, (_crossing(own, other, variable) for variable in _COMPARED))
    return crossings


def _crossing(own: Series, other: Series, variable: Variable) -> Crossing | None:
    samples = own.model_samples(variable)
    own_line, other_line = line_of(samples), line_of(other.model_samples(variable))
    if own_line is None or other_line is None:
        return None
    meeting = crossing(own_line, other_line)
    solved = solved_lengths(samples)
    if meeting.value is None or not MIN_LENGTH <= meeting.value <= MAX_LENGTH:
        meeting = Estimate()
    above = min(solved) if meeting.value is None else meeting.value + 1
    is_better = (own_line.coefficients - other_line.coefficients) @ [1, above] < 0
    extrapolated = meeting.value is not None and not min(solved) <= meeting.value <= max(solved)
    return Crossing(variable, own.parity, *meeting, own.solver if is_better else other.solver, extrapolated)
