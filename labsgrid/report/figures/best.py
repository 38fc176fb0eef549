"""Figures of the best merit factors: against the tables, and in the views of the 2017 paper."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from labsgrid.analysis.exponential import Floats
from labsgrid.analysis.published import MERIT_LIMIT, MERIT_TREND
from labsgrid.problem.constructions.legendre import legendre, odd_primes
from labsgrid.problem.known import BUNDLED, KnownValue
from labsgrid.problem.sequence import MAX_LENGTH, Space, merit_factor
from labsgrid.problem.tables import table
from labsgrid.report.contents import Best, Contents
from labsgrid.report.figures.style import (
    GREY,
    MOST_SOLVERS,
    Plot,
    colour,
    drawing_solver,
    label,
    length_axis,
    marker,
    spread,
)

_MOST_LEGENDRE_PRIMES = 16
_LARGEST_LEGENDRE_PRIME = 4000
_TREND_LENGTHS = (51, 183)
_LONGEST_IN_THE_PARABOLA = 60
_LONGEST_IN_THE_PAPER = 401
_LONGEST_ASYMPTOTE = 5000
_FIRM, _WEAK = "best known", "best known, weak"
_MARKS = {
    _FIRM: ("_", "black", 12),
    _WEAK: ("_", "#aaaaaa", 12),
    "published bound": ("2", "black", 9),
    "found with labsgrid": ("+", "black", 7),
}
_BOUND_LIMITS = {"b_U": MERIT_LIMIT, "b_L": 11.0}
_BOUND_SLOPE = 209.55
"""Against 1/L, the paper's two bounds on F fall by 2.0955 from 0 to 0.01."""


def best_plots(contents: Contents) -> Iterator[Plot]:
    if not contents.bests:
        return
    lengths = {best.L for best in contents.bests}
    yield Plot(
        "Best values",
        "best",
        "Best merit factors against the tables",
        "The best F of each solver, beside the 2017 paper's and the best known in the same space.",
        partial(_against_tables, contents),
        is_telling=len(lengths) > 1 and any(best.gain != 0 for best in contents.bests),
    )
    for name, title, caption, draw, shortest in (
        (
            "merit",
            "Merit factor and length",
            f"With the conjectured limit {MERIT_LIMIT}, the 2017 paper's trend for 50 < L ≤ 183, and the "
            "best rotated and extended Legendre sequence of a sample of primes.",
            _in_the_large,
            0,
        ),
        (
            "deviation",
            "Deviation and length",
            "The deviation is (E − ⌊L/2⌋) / 4. Values far above the parabola are unlikely to be optima.",
            _deviations,
            _LONGEST_IN_THE_PARABOLA,
        ),
        (
            "inverse",
            "Merit factor against 1/L",
            "The left edge is infinite length. The lines are the 2017 paper's upper and lower bounds.",
            partial(_against_inverse, shortest=10),
            10,
        ),
        (
            "inverse-long",
            "Merit factor against 1/L, from L = 100",
            "Where values fall away from the bounds, searches were too short or the bounds are wrong.",
            partial(_against_inverse, shortest=100),
            100,
        ),
        (
            "asymptotes",
            "Merit factor towards L = 5000",
            "The 2017 paper's bounds, and its trend, which meets the limit at L = 4877. All are conjectures.",
            _asymptotes,
            100,
        ),
    ):
        is_telling = max(lengths) >= shortest and len(lengths) > 1
        yield Plot("Among all lengths", name, title, caption, partial(draw, contents), is_telling=is_telling)


def _draw_bests(
    contents: Contents,
    axes: Axes,
    point: Callable[[Best], tuple[float, float]] = lambda best: (best.L, best.merit),
    shortest: int = 0,
) -> None:
    for index, solver in enumerate(contents.solvers[:MOST_SOLVERS]):
        if own := [point(best) for best in contents.bests if best.solver == solver and shortest <= best.L]:
            # Each solver's mark is smaller than the last, so that equal results hide none.
            size = 6 - 4 * (index + 0.5) / len(contents.solvers)
            x, y = zip(*own, strict=True)
            with drawing_solver(axes, index):
                axes.plot(x, y, marker(index), color=colour(index), ms=size, label=label(solver), zorder=3)
    axes.set_ylabel("merit factor $F$")


def _against_tables(contents: Contents, axes: Axes) -> None:
    _draw_bests(contents, axes)
    keys = sorted({(best.L, best.space) for best in contents.bests})
    paper = table("paper_2017")
    if printed := [(key[0], merit_factor(key[0], paper[key].energy)) for key in keys if key in paper]:
        x, y = zip(*printed, strict=True)
        axes.plot(x, y, "o", color=GREY, fillstyle="none", markersize=8, mew=0.7, label="2017 paper")
    marks: defaultdict[str, list[tuple[int, float]]] = defaultdict(list)
    for length, space in keys:
        values, entry = contents.known.columns(length, space), contents.known.best(length, space)
        kind = "published bound" if values.valueBound else _WEAK if entry and entry.is_weak else _FIRM
        for name, energy in ((kind, values.valueKnown), ("found with labsgrid", values.valueOwn)):
            marks[name] += [(length, merit_factor(length, energy))] if energy else []
    for name, (shape, shade, size) in _MARKS.items():
        if marks[name]:
            axes.plot(*zip(*marks[name], strict=True), shape, color=shade, markersize=size, label=name)
    length_axis(axes)


@cache
def _legendre_point(prime: int) -> tuple[int, float]:
    sequence = legendre(prime)
    return sequence.L, sequence.merit


def _in_the_large(contents: Contents, axes: Axes) -> None:
    _draw_bests(contents, axes)
    longest = max(_TREND_LENGTHS[1], *(best.L for best in contents.bests))
    for space in sorted({best.space for best in contents.bests}):
        lengths, energies = _known(longest=longest, space=space)
        _draw_known(axes, lengths, lengths, lengths**2 / (2 * energies), space)
    primes = spread(odd_primes(11, min(longest, _LARGEST_LEGENDRE_PRIME)), _MOST_LEGENDRE_PRIMES)
    axes.plot(*zip(*map(_legendre_point, primes), strict=True), "x", color="black", mew=0.8, label="Legendre")
    trend = MERIT_TREND[0] + MERIT_TREND[1] * np.array(_TREND_LENGTHS)
    axes.plot(_TREND_LENGTHS, trend, color="black", linewidth=0.8, label="2017 trend")
    axes.axhline(MERIT_LIMIT, color=GREY, linestyle="--", linewidth=0.8, label="conjectured limit")
    length_axis(axes)


@cache
def _bundled(space: Space) -> dict[int, KnownValue]:
    values = (BUNDLED.best(length, space) for length in BUNDLED.lengths())
    return {value.L: value for value in values if value and value.space == space}


def _known(shortest: int = 0, longest: int = MAX_LENGTH, space: Space = "full") -> tuple[Floats, Floats]:
    """The lengths of the bundled table, and the public energy of each."""
    points = [(value.L, value.energy) for value in _bundled(space).values() if shortest <= value.L <= longest]
    lengths, energies = np.array(points, float).T
    return lengths, energies


def _draw_known(axes: Axes, lengths: Floats, x: Floats, y: Floats, space: Space = "full") -> None:
    """Weak values are hollow."""
    is_weak = np.array([_bundled(space)[int(length)].is_weak for length in lengths])
    for name, chosen, fill in ((_FIRM, ~is_weak, "full"), (_WEAK, is_weak, "none")):
        if chosen.any():
            name = "_" * (name in axes.get_legend_handles_labels()[1]) + name  # once in the legend
            axes.plot(x[chosen], y[chosen], ".", color="#aaaaaa", ms=3, mew=0.4, fillstyle=fill, label=name)


def _deviation(length: Any, energy: Any) -> Any:
    """Energies lie 4 apart, and none is below ⌊L/2⌋, that of a Barker sequence (Ukil, 2010)."""
    return (energy - length // 2) / 4


def _deviations(contents: Contents, axes: Axes) -> None:
    _draw_bests(contents, axes, lambda best: (best.L, _deviation(best.L, best.energy)))
    lengths, energies = _known(longest=max(_LONGEST_IN_THE_PAPER, *(best.L for best in contents.bests)))
    deviations, is_fitted = _deviation(lengths, energies), lengths <= _LONGEST_IN_THE_PARABOLA
    _draw_known(axes, lengths, lengths, deviations)
    parabola = np.polyfit(lengths[is_fitted], deviations[is_fitted], 2)
    name = f"parabola of the optima to $L$ = {_LONGEST_IN_THE_PARABOLA}"
    axes.plot(lengths, np.polyval(parabola, lengths), ":", color="black", label=name)
    axes.set_ylabel("deviation, in energy levels")
    length_axis(axes)


def _draw_bounds(axes: Axes, lengths: Floats, x: Floats) -> None:
    for (name, limit), style in zip(_BOUND_LIMITS.items(), ("-", "-."), strict=True):
        bound = f"${name}$ = {limit:g} − {_BOUND_SLOPE:g}/$L$"
        axes.plot(x, limit - _BOUND_SLOPE / lengths, style, color="black", linewidth=0.8, label=bound)
    axes.axhline(MERIT_LIMIT, color=GREY, linestyle="--", linewidth=0.8, label="conjectured limit")


def _against_inverse(contents: Contents, axes: Axes, shortest: int) -> None:
    _draw_bests(contents, axes, lambda best: (1 / best.L, best.merit), shortest)
    lengths, energies = _known(shortest)
    _draw_known(axes, lengths, 1 / lengths, lengths**2 / (2 * energies))
    ends = np.array([max(shortest, 50), np.inf])
    _draw_bounds(axes, ends, 1 / ends)
    axes.set(xlabel="1 / sequence length $L$", xlim=(0, 1.03 / shortest))


def _asymptotes(contents: Contents, axes: Axes) -> None:
    _draw_bests(contents, axes, shortest=_TREND_LENGTHS[0])
    lengths, energies = _known(_TREND_LENGTHS[0])
    _draw_known(axes, lengths, lengths, lengths**2 / (2 * energies))
    span = np.geomspace(_TREND_LENGTHS[0], _LONGEST_ASYMPTOTE, 100)
    _draw_bounds(axes, span, span)
    axes.plot(span, MERIT_TREND[0] + MERIT_TREND[1] * span, ":", color="black", label="2017 trend")
    axes.set(xscale="log", xlabel="sequence length $L$")
    axes.set_xticks(ticks := [50, 100, 200, 500, 1000, 2000, 5000], map(str, ticks))
