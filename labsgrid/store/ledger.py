"""Which of a spec's tasks are finished. It lives in memory, and is rebuilt from the records."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from labsgrid.spec.rounds import Rounds
from labsgrid.spec.spec import Series, Spec
from labsgrid.spec.task import Effort, Limits, Run, Task


@dataclass
class Tally:
    """The finished tasks of one series that the spec asks for."""

    tasks: int = 0
    hits: int = 0
    runs: int = 0
    """Runs that have passed all their limits."""
    wall_s: float = 0.0
    """Of those runs."""
    best_energy: int | None = None


class Ledger:
    def __init__(self, spec: Spec | None) -> None:
        self.spec = spec
        self._ladder = spec.ladder if spec else ()
        self.rounds = Rounds(spec) if spec and spec.goes_in_rounds else None
        self._efforts: dict[Run, tuple[Effort, ...]] = {}
        self._tallies: defaultdict[tuple[str, int, int | None], Tally] = defaultdict(Tally)
        self._hunted = (
            {(one.solver, one.length, one.target) for one in spec.series}
            if spec and spec.stop == "first_hit"
            else set()
        )
        self.stopped_lengths: set[int] = set()
        """Under `stop: first_hit`, those at which a run has hit. No run of theirs is open."""
        self.wall_s = 0.0
        """Search time in all records, counted once for a run that went on under a higher limit."""

    @cached_property
    def _seeds(self) -> frozenset[int]:
        return frozenset(self.spec.seeds if self.spec else ())

    def _seed_count(self, length: int) -> int:
        return len(self.spec.seeds_at(length)) if self.spec else 0

    def add(self, effort: Effort) -> bool:
        """Enter a finished task. False if it was known, as when a task ran twice."""
        run, limits = effort.task
        earlier = self._efforts.get(run, ())
        if earlier and self.has(effort.task):
            return False
        self._efforts[run] = (*earlier, effort)
        self.wall_s += max(0.0, effort.wall_s - max(e.wall_s for e in earlier)) if earlier else effort.wall_s
        if self.rounds.add(effort) if self.rounds else limits in self._ladder and run.seed in self._seeds:
            tally = self._tallies[run.solver, run.length, run.target]
            tally.tasks += 1
            tally.hits += effort.is_hit and not (self.rounds and any(one.is_hit for one in earlier))
            if tally.best_energy is None or effort.best_energy < tally.best_energy:
                tally.best_energy = effort.best_energy
            if not self.rounds and (len(self._ladder) == 1 or not self._unrecorded_limits(run)):
                tally.runs += 1
                tally.wall_s += effort.wall_s
        if self._hunted and effort.is_hit and (run.solver, run.length, run.target) in self._hunted:
            self.stopped_lengths.add(run.length)
        return True

    def has(self, task: Task) -> bool:
        return any(effort.task.limits == task.limits for effort in self.efforts_of(task.run))

    def efforts_of(self, run: Run) -> tuple[Effort, ...]:
        return self._efforts.get(run, ())

    def open_limits(self, run: Run) -> tuple[Limits, ...]:
        """The spec's limits under which this run has no record yet, in rising order."""
        return () if run.length in self.stopped_lengths else self._unrecorded_limits(run)

    def may_go_on(self, run: Run) -> bool:
        """Whether this run is open, or a later round could open it."""
        return self.rounds.has_run(run) if self.rounds else bool(self.open_limits(run))

    def has_more_to_search(self, run: Run) -> bool:
        """In this round or a later one. A run that has hit may be open, but only for copies of its record."""
        if self.rounds:
            return self.rounds.is_going_on(run)
        return bool(self.open_limits(run)) and not any(effort.is_hit for effort in self.efforts_of(run))

    def is_cut_short(self, run: Run) -> bool:
        """Whether this run would be open, but for a hit at its length."""
        return (
            run.length in self.stopped_lengths
            and (run.solver, run.length, run.target) in self._hunted
            and bool(self._unrecorded_limits(run))
            and not any(effort.is_hit for effort in self.efforts_of(run))
        )

    def _unrecorded_limits(self, run: Run) -> tuple[Limits, ...]:
        if self.rounds:
            return self.rounds.open_limits(run)
        finished = [effort.task.limits for effort in self.efforts_of(run)]
        return tuple(limits for limits in self._ladder if limits not in finished)

    def tally(self, solver: str, length: int, target: int | None) -> Tally:
        return self._tallies[solver, length, target]

    def tally_of(self, series: Series) -> Tally:
        return self.tally(series.solver, series.length, series.target)

    def series(self) -> list[Series]:
        """The spec's series, and under `new_series` those that their records call for.

        Deriving them from the records is what lets them survive any restart. A new series waits for
        the end of the last, so that its target does not depend on the order in which runs finished.
        """
        if self.spec is None or self.spec.on_improve != "new_series":
            return list(self.spec.series if self.spec else ())
        rivals: defaultdict[tuple[str, int], list[Series]] = defaultdict(list)
        for series in self.spec.series:
            rivals[series.space, series.length].append(series)
        found = list(self.spec.series)
        for group in rivals.values():
            while (target := self._improved_target(group)) is not None:
                group = [replace(series, target=target) for series in group]
                found += group
        return found

    def _improved_target(self, group: list[Series]) -> int | None:
        tallies = [self.tally_of(series) for series in group]
        if group[0].target is None or any(tally.runs < len(self._seeds) for tally in tallies):
            return None
        best = min(tally.best_energy for tally in tallies if tally.best_energy is not None)
        return best if best < group[0].target else None

    @property
    def total(self) -> int:
        """A length that has stopped has no more tasks than it has records. Later rounds are not counted."""
        if self.rounds:
            return self.done + self.open_run_count
        return sum(
            self.tally_of(one).tasks
            if one.length in self.stopped_lengths
            else self._seed_count(one.length) * len(self._ladder)
            for one in self.series()
        )

    @property
    def done(self) -> int:
        return sum(self.tally_of(series).tasks for series in self.series())

    @property
    def open_run_count(self) -> int:
        if self.rounds:
            lengths = self.rounds.lengths.values()
            return sum(len(length.waiting) for length in lengths if length.state == "searching")
        return sum(map(self.open_run_count_of, self.series()))

    def open_run_count_of(self, series: Series) -> int:
        if series.length in self.stopped_lengths:
            return 0
        if self.rounds:
            return sum(run.solver == series.solver for run in self.rounds.lengths[series.length].waiting)
        return self._seed_count(series.length) - self.tally_of(series).runs

    def open_runs(self, series: Iterable[Series]) -> Iterator[Run]:
        """Seed by seed, so that a campaign cut short has the same first seeds for every solver and L.

        A proof goes length by length, since some of a length's parts prove nothing.
        """
        if not (self.spec and (unfinished := [one for one in series if self.open_run_count_of(one)])):
            return
        for group in [[one] for one in unfinished] if self.spec.is_proof else [unfinished]:
            for seed in self.spec.seeds_at(group[0].length):
                for one in group:
                    if self.open_limits(run := Run(one.solver, one.length, seed, one.target)):
                        yield run

    def open_among(self, runs: Iterable[Run]) -> set[Run]:
        """Those runs that the spec asks for and that are not finished."""
        wanted = {(series.solver, series.length, series.target) for series in self.series()}
        return {
            run
            for run in runs
            if (run.solver, run.length, run.target) in wanted
            and run.seed in self._seeds
            and self.open_limits(run)
        }

    def open_with_records(self) -> set[Run]:
        """Unfinished runs that have a record under some other limit."""
        return self.open_among(self._efforts) if self.open_run_count else set()
