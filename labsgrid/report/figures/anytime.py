"""Figures of one length: how the runs' merit factors rose with effort, and where they ended."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from labsgrid.analysis.comparisons.anytime import Curves
from labsgrid.analysis.exponential import Estimate, Floats
from labsgrid.analysis.summaries import merits_of
from labsgrid.problem.sequence import merit_factor
from labsgrid.report.contents import ONE_LENGTH, Contents
from labsgrid.report.figures.style import (
    EFFORT_NAMES,
    MOST_CURVES,
    MOST_SOLVERS,
    Draw,
    Plot,
    colour,
    dashes,
    draw_band,
    drawing_solver,
    label,
    marker,
)

_MOST_RUNS_DRAWN = 300
_MOST_BANDS = 4
_RUNS_FOR_A_DISTRIBUTION = 5
_TARGETS = 20
_ZOOM = 300
"""Curves start at this fraction of the shortest one's end. Before that, every search merely descends."""


def anytime_plots(contents: Contents) -> Iterator[Plot]:
    for length, runs in contents.streams[contents.streams["valueBest"] > 0].groupby("L"):
        yield from _Length(contents, int(length), runs.index).plots()


class _Length:
    def __init__(self, contents: Contents, length: int, rows: pd.Index) -> None:
        self._contents, self._length, self._rows = contents, length, rows
        self._effort = EFFORT_NAMES[contents.effort]

    def plots(self) -> Iterator[Plot]:
        def plot(name: str, title: str, caption: str, draw: Draw, is_telling: bool) -> Plot:
            named = f"{name}-{self._length}"
            subject = f"L = {self._length}"
            return Plot(ONE_LENGTH, named, title, caption, draw, subject, self._length, None, is_telling)

        finals, solvers = (self._contents.streams[name].loc[self._rows] for name in ("valueBest", "solver"))
        is_spread = finals.nunique() > 2 and len(finals) >= _RUNS_FOR_A_DISTRIBUTION
        is_spread &= solvers.nunique() <= MOST_CURVES
        if self._curves:
            has_risen = len(self._targets) > 2
            yield plot(
                "quality",
                "Merit factor against effort",
                f"The median of up to {_MOST_RUNS_DRAWN} runs"
                + (", and their middle half" if len(self._curves) <= _MOST_BANDS else "")
                + ". A run that has hit keeps its value.",
                self._quality,
                has_risen,
            )
            yield plot(
                "ecdf",
                "Targets reached (ECDF)",
                f"The share of all pairs of a run and a target, for {len(self._targets)} energies from "
                f"{self._targets[-1]:.0f} to {self._targets[0]:.0f}. The gap across is a ratio of efforts.",
                self._ecdf,
                has_risen,
            )
        if finals.nunique() > 1:
            caption = "Each run counts once, at its highest limit."
            yield plot("histogram", "Final merit factors", caption, self._histogram, is_spread)
            if self._curves:
                caption = f"One point for each of up to {_MOST_RUNS_DRAWN} runs of a solver."
                yield plot("found", "When each run found its best", caption, self._found, is_spread)

    @cached_property
    def _curves(self) -> dict[int, Curves]:
        """By the solver's number. The lowest seeds are a fair sample; the first to finish are not."""
        contents, found = self._contents, {}
        for solver, runs in contents.streams.loc[self._rows].groupby("solver", observed=True):
            own = Curves(runs.nsmallest(_MOST_RUNS_DRAWN, "seed"), contents.improvements, contents.effort)
            if own.has_log.all() and (own.spent > 0).all():
                found[contents.solvers.index(solver)] = own
        return dict(sorted(found.items())[:MOST_SOLVERS])

    @cached_property
    def _ends(self) -> dict[int, float]:
        return {index: min(own.budget, own.spent.max()) for index, own in self._curves.items()}

    def _efforts(self, index: int) -> Floats:
        """The runs of a solver that always hit keep their values for as long as any other's go on."""
        end = self._ends[index] if math.isfinite(self._curves[index].budget) else max(self._ends.values())
        return np.geomspace(min(self._ends.values()) / _ZOOM, end, 80)

    def _energies(self, index: int, effort: float) -> Floats:
        own = self._curves[index]
        return own.energy_at(effort)[own.lasts_until(self._ends[index])]

    @cached_property
    def _targets(self) -> Floats:
        """From the best energy found to what the slowest solver had early on, rising."""
        best = min(own.final.min() for own in self._curves.values())
        early = [np.median(self._energies(index, 3 * self._efforts(index)[0])) for index in self._curves]
        worst = max([*filter(math.isfinite, early), *(np.median(own.final) for own in self._curves.values())])
        # The energies of one length lie 4 apart.
        return np.unique(best + 4 * np.round((np.geomspace(best, worst, _TARGETS) - best) / 4))

    def _quality(self, axes: Axes) -> None:
        last_rise = 0.0
        for index in self._curves:
            efforts = self._efforts(index)
            merits = [merits_of(self._length, self._energies(index, effort)) for effort in efforts]
            quartiles = np.percentile(merits, [50, 25, 75], axis=1).T
            has_begun, has_band = quartiles[:, 0] > 0, len(self._curves) <= _MOST_BANDS
            shown = [Estimate(*row[: 3 if has_band else 1]) for row in quartiles[has_begun]]
            last_rise = efforts[quartiles[:, 1] < quartiles[-1, 1]].max(initial=last_rise)
            with drawing_solver(axes, index):
                draw_band(axes, efforts[has_begun], shown, index, self._contents.solvers[index])
        self._draw_best_known(axes)
        low, high = merit_factor(self._length, self._targets[-1]), axes.dataLim.y1
        margin = 0.06 * (high - low) or 0.5
        axes.set(xscale="log", xlabel=self._effort, ylabel="best merit factor $F$ so far")
        axes.set_ylim(low - margin, high + margin)
        if last_rise and all(own.is_hit.all() for own in self._curves.values()):
            axes.set_xlim(right=min(axes.get_xlim()[1], 2 * last_rise))

    def _draw_best_known(self, axes: Axes) -> None:
        spaces = [best.space for best in self._contents.bests if self._length == best.L]
        values = (self._contents.known.best(self._length, space) for space in spaces)
        lines = {value.energy: value for value in values if value}
        for style, (energy, value) in zip(("--", ":"), lines.items(), strict=False):
            name = "optimum" if value.trust == "proven" else f"best known, {value.trust}"
            name += f" ({value.space})" if len(lines) > 1 else ""
            merit = merit_factor(self._length, energy)
            axes.axhline(merit, color="black", linestyle=style, linewidth=0.8, label=name)
            axes.update_datalim([(1, merit)], updatex=False)

    def _ecdf(self, axes: Axes) -> None:
        for index in self._curves:
            efforts = self._efforts(index)
            shares = [(self._energies(index, effort)[:, None] <= self._targets).mean() for effort in efforts]
            name = label(self._contents.solvers[index])
            with drawing_solver(axes, index):
                axes.plot(efforts, shares, color=colour(index), linestyle=dashes(index), label=name)
        axes.set(xscale="log", xlabel=self._effort, ylabel="share of (run, target) pairs", ylim=(-0.02, 1.02))

    def _found(self, axes: Axes) -> None:
        for index, own in self._curves.items():
            merits, name = merits_of(self._length, own.final), label(self._contents.solvers[index])
            with drawing_solver(axes, index):
                axes.plot(
                    own.last_gains, merits, marker(index), c=colour(index), alpha=0.7, mew=0, label=name
                )
        axes.set(xlabel=f"{self._effort} until the run's best", ylabel="best merit factor $F$ of the run")

    def _histogram(self, axes: Axes) -> None:
        runs = self._contents.streams.loc[self._rows, ["solver", "valueBest"]]
        merits = merits_of(self._length, runs["valueBest"].to_numpy(float))
        edges = np.histogram_bin_edges(merits, bins=20)
        for index, solver in enumerate(self._contents.solvers[:MOST_SOLVERS]):
            if (counts := np.histogram(merits[runs["solver"] == solver], edges)[0]).any():
                with drawing_solver(axes, index):
                    axes.stairs(counts, edges, fill=True, color=colour(index), alpha=0.15)
                    axes.stairs(counts, edges, color=colour(index), ls=dashes(index), label=label(solver))
        axes.set(xlabel="best merit factor $F$ of the run", ylabel="runs")
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
