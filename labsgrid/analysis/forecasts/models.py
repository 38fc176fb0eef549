"""Evidence from records: their runs by length, and the models of `fit` for the lengths that they lack."""

import math
from collections.abc import Mapping
from functools import cached_property

import pandas as pd
import pyarrow as pa

from labsgrid.analysis.fits import (
    load_for_models,
    model_line,
    modelled_series,
    shortest_modelled,
    warn_of_short_lengths,
)
from labsgrid.analysis.forecasts.evidence import Evidence
from labsgrid.analysis.forecasts.forecast import UNKNOWN_OPTIMUM
from labsgrid.analysis.forecasts.laws import GUESS_QUANTILE, Guess
from labsgrid.analysis.forecasts.runs import RUN_COLUMNS, runs_by_length
from labsgrid.analysis.goals import is_goal
from labsgrid.analysis.growth import Line
from labsgrid.analysis.records import Source, select, warn
from labsgrid.analysis.series import SERIES_COLUMNS, Series, series_of, solved_lengths
from labsgrid.store.record import SCHEMA

MODEL = "model of other lengths"


class Models:
    """`logs` also reads the runs' improvements, which tell when they passed other targets than their own.

    `stand_ins` maps a solver without runs to the one whose runs are used for it.
    """

    def __init__(
        self,
        source: Source,
        *,
        solver: str | None = None,
        min_length: int | None = None,
        logs: bool = False,
        stand_ins: Mapping[str, str] | None = None,
    ) -> None:
        self._columns = [*RUN_COLUMNS, *["improvements"] * logs]
        self.tasks = load_for_models(source, [*SERIES_COLUMNS, *self._columns])
        if solver is not None:
            self.tasks, _ = select(self.tasks, [solver])
        for name, other in (stand_ins or {}).items():
            copies = self.tasks[self.tasks["solver"] == other].assign(solver=name)
            self.tasks = pd.concat([self.tasks, copies], ignore_index=True)
        self._min_length, self._lines = min_length, dict[int, Line | None]()

    @cached_property
    def evidence(self) -> Evidence:
        columns = {name: _in_arrow(self.tasks[name], SCHEMA.field(name).type) for name in self._columns}
        loads = {str(name): _load_factor(own) for name, own in self.tasks.groupby("solver", observed=True)}
        measured = {name: load for name, load in loads.items() if load}
        return Evidence(runs_by_length(pa.table(columns)), self._guess, measured)

    @cached_property
    def _series(self) -> list[Series]:
        all_series = series_of(self.tasks, min_length=self._min_length)
        return modelled_series(all_series, keeps_short=self._min_length is not None, names_the_rest=False)

    def covering(self, solver: str, length: int) -> list[Series]:
        return [series for series in self._series if series.solver == solver and series.covers(length)]

    def line(self, series: Series) -> Line | None:
        """Of the probes."""
        if id(series) not in self._lines:
            keeps_short = self._min_length is not None
            self._lines[id(series)] = model_line(series, "cntProbe", keeps_short=keeps_short)
            warn_of_short_lengths(series, keeps_short)
        return self._lines[id(series)]

    def _guess(self, solver: str, length: int, target: int) -> Guess | None:
        for series in self.covering(solver, length):
            is_own = (
                series.kind == "optimum" if target == UNKNOWN_OPTIMUM else is_goal(series, length, target)
            )
            if not is_own or not (line := self.line(series)):
                continue
            shortest = shortest_modelled(series, self._min_length is not None)
            solved = [one for one in solved_lengths(series.samples("cntProbe")) if one >= shortest]
            beyond = max(length - solved[-1], solved[0] - length, 0)
            value, _, high = line.mean(length)
            if beyond and (line.base().low or 0) <= 1:
                warn(
                    f"{series.name}: the hits at L = {solved[0]} to {solved[-1]} do not show how the effort "
                    "grows, so their model is not used beyond them. Add lengths that lie further apart."
                )
            elif value and high:
                if not (series.runs["L"] % 2 == length % 2).any():
                    own, other = ("odd", "even") if length % 2 else ("even", "odd")
                    warn(f"{series.name}: the model knows {other} lengths only; {own} ones differ threefold.")
                grounds = f"a model of the hits at L = {solved[0]} to {solved[-1]}"
                deviation = max(math.log(high / value) / GUESS_QUANTILE, 1e-3)
                return Guess(math.log(value), deviation, MODEL, grounds, beyond)
        return None


def _load_factor(tasks: pd.DataFrame) -> float | None:
    """All elapsed time over all CPU time. A limit on the CPU clock does not feel the load."""
    timed = tasks[tasks["clock"].ne("cpu").fillna(True) & (tasks["runtime"] > 0) & (tasks["wallclock"] > 0)]
    return float(timed["wallclock"].sum() / timed["runtime"].sum()) if len(timed) else None


def _in_arrow(column: pd.Series, kind: pa.DataType) -> pa.Array:
    """A user's own table has NaN in the columns that it lacks."""
    return pa.nulls(len(column), kind) if column.isna().all() else pa.array(column, kind, from_pandas=True)
