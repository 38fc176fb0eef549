"""A short trial of a spec's own solvers, lengths and targets, in this process."""

import itertools
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from labsgrid.analysis.forecasts.runs import RUN_COLUMNS
from labsgrid.common.errors import LabsgridError, LabsgridWarning, listed
from labsgrid.problem.known import KnownTable
from labsgrid.running.program_search import ProgramSearch
from labsgrid.running.search import Search, warm_solver
from labsgrid.spec.keys.programs import Program
from labsgrid.spec.spec import Series, Spec
from labsgrid.spec.task import Limits, Record, Run
from labsgrid.store.record import SCHEMA

FIRST_SEED = 10**9 + 1
"""Far from a campaign's seeds, so that a pilot never decides on the very runs that will be counted."""
PILOT_SCHEMA = pa.schema([SCHEMA.field(name) for name in (*RUN_COLUMNS, "improvements")])

_RUN_S, _FEWEST_RUNS, _USUAL_RUNS = 0.25, 10, 32
"""Runs last long enough for a few deep dives if ten of them fit, and longer only once there are 32."""
_ENOUGH_HITS = 400
_LEAST_SHARE_S = 0.1
_PROGRAM_START_S = 0.02
_IDLE_FACTOR = 100
"""A program that gets under a hundredth of a core is waiting for something, and its CPU limit never comes."""

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Pilot:
    runs: pa.Table
    cpu_s: float
    longest_run_s: float
    untried: tuple[Series, ...]


def run_pilot(spec: Spec, budget_s: float, progress: Progress | None = None) -> Pilot:
    """Each series gets an equal share of the CPU time that is left. Compiling is not counted."""
    chosen = sorted(spec.series, key=lambda series: (series.length, series.solver))
    most = max(1, int(budget_s / _LEAST_SHARE_S))
    if len(chosen) > most:
        chosen = [chosen[place] for place in np.linspace(0, len(chosen) - 1, most).round().astype(int)]
    runs: list[Record] = []
    spent_s, tried = 0.0, set()
    for done, series in enumerate(chosen):
        if spent_s >= budget_s:
            break
        if progress:
            progress("pilot", done / len(chosen))
        trial = _Trial(spec, series, (budget_s - spent_s) / (len(chosen) - done))
        try:
            trial.perform()
        except Exception as error:
            raise LabsgridError(
                f"the pilot of {series.solver} failed at L={series.length}: "
                f"{error if isinstance(error, LabsgridError) else repr(error)}"
            ) from error
        runs, spent_s = runs + trial.runs, spent_s + trial.spent_s
        tried.add(series)
    _warn_of_finds(runs, spec.known)
    return Pilot(
        pa.Table.from_pylist(runs, PILOT_SCHEMA),
        spent_s,
        max(record["runtime"] or 0 for record in runs),
        tuple(series for series in spec.series if series not in tried),
    )


class _Trial:
    def __init__(self, spec: Spec, series: Series, share_s: float) -> None:
        self._spec, self._series, self._share_s = spec, series, share_s
        self._seeds: Iterator[int] = itertools.count(FIRST_SEED)
        self._program, self._run_s = spec.program_of(series.solver), share_s
        self.runs: list[Record] = []
        self.spent_s = 0.0

    def perform(self) -> None:
        series, share_s = self._series, self._share_s
        if not self._program:
            warm_solver(series.solver, series.length)
        run_s = share_s / min(max(round(share_s / _RUN_S), _FEWEST_RUNS), _USUAL_RUNS)
        if self._program:
            run_s = max(run_s, _RUN_S)
        # A campaign of short runs is best foretold by runs of the same length.
        self._run_s = min(run_s, self._spec.t_lmts_s[-1] or run_s)
        last_s, hits = 0.0, 0
        while not self.runs or (self.spent_s + last_s / 2 < share_s and hits < _ENOUGH_HITS):
            before_s, run = self.spent_s, Run(series.solver, series.length, next(self._seeds), series.target)
            self.runs.append(self._outside_run(run, self._program) if self._program else self._search(run))
            hits, last_s = hits + (not self.runs[-1]["isCensored"]), self.spent_s - before_s

    def _search(self, run: Run) -> Record:
        began_s, limits = time.thread_time(), Limits(self._run_s, self._spec.probe_lmt, "cpu")
        search = Search(run, init=self._spec.start_of(run))
        while not search.is_over(limits):
            search.advance(limits)
        record = search.record(limits)
        # A solver's clock leaves out its start, and this thread's leaves out a solver's child processes.
        self.spent_s += max(time.thread_time() - began_s, search.cpu_s)
        return record

    def _outside_run(self, run: Run, program: Program) -> Record:
        """A program that needs longer to print its first sequence gets longer, for all its runs."""
        while True:
            limits = Limits(self._run_s, self._spec.probe_lmt, "cpu")
            given_up_s = time.monotonic() + _IDLE_FACTOR * (self._run_s + _PROGRAM_START_S)
            with closing(ProgramSearch(run, program, limits, self._spec.start_of(run))) as search:
                while not search.is_over(limits) and time.monotonic() < given_up_s:
                    if search.was_silent_until_its_limit:
                        break
                    search.advance(limits)
                self.spent_s += max(search.cpu_s, search.wall_s / _IDLE_FACTOR) + _PROGRAM_START_S
                longest_s = min(self._share_s, self._spec.t_lmts_s[-1] or self._share_s)
                if search.probes or self._run_s >= longest_s or time.monotonic() >= given_up_s:
                    return search.record(limits)
            self._run_s = min(4 * self._run_s, longest_s)


def _warn_of_finds(records: list[Record], known: KnownTable) -> None:
    """A pilot's runs are kept nowhere."""
    lowest = {(run["L"], run["space"]): run for run in sorted(records, key=lambda run: -run["valueBest"])}
    for (length, space), run in lowest.items():
        if run["valueBest"] < (known.columns(length, space).valueKnown or 0):
            warnings.warn(
                f"the pilot beat the bundled table at {listed([length])}, with E = {run['valueBest']} "
                f"against {known.in_words(length, space)}. Keep this sequence: {run['coordBest']}",
                LabsgridWarning,
                stacklevel=3,
            )
