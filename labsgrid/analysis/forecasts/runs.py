"""The runs of one solver at one L, as arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from labsgrid.analysis.published import space_of
from labsgrid.problem.sequence import Space
from labsgrid.solvers.names import starts_from_constructions, without_start_label

if TYPE_CHECKING:
    import pyarrow as pa

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]

RUN_COLUMNS = (
    *("solver", "L", "seed", "space", "valueTarget", "valueBest", "coordBest"),
    *("cntProbe", "runtime", "wallclock"),
)
"""With `improvements` as well, runs also tell when they passed an energy that was not their target."""

_STAND_IN_SPEED = 1e6
"""A program that counts no probes has its microseconds counted."""


@dataclass(frozen=True)
class Runs:
    """A seed may have several rows, under other limits or targets. All are stretches of one walk."""

    solver: str
    length: int
    table: "pa.Table"
    source: str = "runs at this L"
    """What a forecast calls them."""

    @cached_property
    def space(self) -> Space:
        return space_of(self.table["space"][0].as_py(), self.length)

    def column(self, name: str) -> Floats:
        """NaN where a row has no value."""
        return np.asarray(self.table[name].to_numpy(), float)

    @cached_property
    def seeds(self) -> NDArray[np.int64]:
        return self.table["seed"].to_numpy()

    @cached_property
    def counts_probes(self) -> bool:
        return bool((self.column("cntProbe") > 0).any())

    @cached_property
    def probes(self) -> Floats:
        """A run without a count has one from its time, at the speed of the others."""
        counts = self.column("cntProbe")
        return np.nan_to_num(np.where(counts > 0, counts, self.column("runtime") * self._counted_speed))

    @cached_property
    def _counted_speed(self) -> float:
        counts, seconds = self.column("cntProbe"), self.column("runtime")
        has_both = (counts > 0) & (seconds > 0)
        return float(counts[has_both].sum() / seconds[has_both].sum()) if has_both.any() else _STAND_IN_SPEED

    @property
    def starts_at_random(self) -> bool:
        """Runs from given sequences keep those for long, and say nothing of a steady rate of finds."""
        return without_start_label(self.solver) == self.solver and not starts_from_constructions(self.solver)

    @cached_property
    def best(self) -> Floats:
        """NaN for a run whose work was lost."""
        values = self.column("valueBest")
        return np.where(values > 0, values, np.nan)

    @cached_property
    def target(self) -> Floats:
        return self.column("valueTarget")

    @cached_property
    def longest(self) -> Rows:
        """For each seed, in rising order, the row that went furthest."""
        return _last_of_each(self.seeds, self.probes)

    @cached_property
    def lowest(self) -> int | None:
        value = np.fmin.reduce(self.best)
        return None if np.isnan(value) else int(value)

    def repeats_up_to(self, energy: float) -> int:
        """Of the runs this low that no target stopped, those that ended on the sequence of an earlier one."""
        rows = self.longest[((self.best <= energy) & ~(self.best <= self.target))[self.longest]]
        ends = [bits for bits in self.table["coordBest"].take(rows).to_pylist() if bits]
        return len(ends) - len(set(ends))

    def speed(self, clock_column: str = "runtime") -> float | None:
        """Probes for each second on that clock."""
        seconds = self.column(clock_column)[self.longest]
        is_timed = seconds > 0
        probes = self.probes[self.longest][is_timed].sum()
        return float(probes / seconds[is_timed].sum()) if probes > 0 else None

    def passages(self, energy: int) -> tuple[Floats, NDArray[np.bool_]]:
        """For each seed, the probes until it reached this energy or else ended, and whether it reached it."""
        is_reached, probes = self.best <= energy, self.probes.copy()
        went_on = is_reached & ~((self.best <= self.target) & (energy <= self.target))
        if went_on.any() and "improvements" in self.table.column_names:
            probes = np.where(went_on, np.fmin(probes, self._logged_passages(energy)), probes)
        rows = _last_of_each(self.seeds, is_reached, np.where(is_reached, -probes, probes))
        return probes[rows], is_reached[rows]

    def _logged_passages(self, energy: int) -> Floats:
        logs = self.table["improvements"].combine_chunks()
        steps, first = logs.flatten(), np.full(len(logs), np.nan)
        values, probes, seconds = (
            np.asarray(steps.field(name).to_numpy(zero_copy_only=False), float)
            for name in ("value", "cntProbe", "runtime")
        )
        rows = np.repeat(np.arange(len(logs)), logs.value_lengths().fill_null(0).to_numpy())
        efforts = np.where(probes > 0, probes, seconds * self._counted_speed)
        np.fmin.at(first, rows[values <= energy], efforts[values <= energy])
        return first


def runs_by_length(table: "pa.Table") -> dict[tuple[str, int], Runs]:
    """By solver and L, from a table with the `RUN_COLUMNS`."""
    import pyarrow as pa

    numbered = table.select(["solver", "L"]).append_column("row", pa.array(np.arange(len(table))))
    groups = numbered.group_by(["solver", "L"], use_threads=False).aggregate([("row", "list")])
    whole = table.combine_chunks()
    return {
        (solver, length): Runs(solver, length, whole.take(rows.values))
        for solver, length, rows in zip(
            groups["solver"].to_pylist(), groups["L"].to_pylist(), groups["row_list"], strict=True
        )
    }


def _last_of_each(seeds: NDArray[np.int64], *keys: NDArray[Any]) -> Rows:
    """For each seed, the row that comes last in the order of these keys."""
    order = np.lexsort((*reversed(keys), seeds))
    return order[np.r_[seeds[order][1:] != seeds[order][:-1], True]]
