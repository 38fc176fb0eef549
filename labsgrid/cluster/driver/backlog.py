"""The runs that wait for a worker: their order, and their grouping into batches."""

import math
import secrets
from collections import deque
from collections.abc import Callable, Iterable

from labsgrid.common import patience
from labsgrid.common.files import as_spelled
from labsgrid.running.batch import Assignment, Batch
from labsgrid.spec.spec import Series, Spec
from labsgrid.spec.task import Run
from labsgrid.store.store import Store

BATCH_S = 1.0
TASK_OVERHEAD_S = 5e-4
MAX_PASSED_OVER = 1000
"""Runs that one worker may not start. The limit keeps an idle worker from costing a scan of all runs."""


class Backlog:
    def __init__(self, store: Store, spec: Spec) -> None:
        self._store, self._spec, self._ledger = store, spec, store.ledger
        self._folder_for_workers = as_spelled(store.folder.root)
        self._known_series: set[Series] = set(self._ledger.series())
        started = store.started_runs()
        # It may also list runs that are held, failed or finished. They are dropped as they come to its front.
        self._waiting = deque(started)
        skip = set(started)
        self._waiting.extend(run for run in self._ledger.open_runs(self._ledger.series()) if run not in skip)
        if self._ledger.rounds:
            self._ledger.rounds.newly_opened()  # they are all in line now
        self._batch_cap: dict[Run, int] = dict.fromkeys(started, 1)
        self._failed: set[Run] = set()
        self._unjudged: set[Run] = set()
        self.held: dict[Run, int] = {}
        """With how many records each had when a worker took it."""

    def __bool__(self) -> bool:
        return bool(self._waiting)

    @property
    def open_runs(self) -> int:
        """Less those that have failed."""
        failed = self._failed - self.held.keys()
        return self._ledger.open_run_count - sum(bool(self._ledger.open_limits(run)) for run in failed)

    @property
    def runs_needing_cores(self) -> int:
        """With those whose next round is near, since a job that left would have to queue again."""
        if not (rounds := self._ledger.rounds):
            return self.open_runs
        stuck = {run.length for run in self._failed if self._ledger.open_limits(run)}
        return self.open_runs + sum(
            len(length.runs) - len(length.waiting)
            for one, length in rounds.lengths.items()
            if length.state == "searching" and length.step_s < patience.NEXT_TRY_S and one not in stuck
        )

    def await_verdict(self, runs: Iterable[Run]) -> None:
        """These have just failed a try. They get no other until `set_failed` says whether they may."""
        self._unjudged.update(runs)

    def set_failed(self, failed: set[Run]) -> None:
        """The runs that may be tried again go first in line."""
        self._waiting.extendleft(self._ledger.open_among((self._failed | self._unjudged) - failed))
        self._failed, self._unjudged = self._ledger.open_among(failed), set()

    def admit_new_rounds(self) -> None:
        while self._ledger.rounds and (runs := self._ledger.rounds.newly_opened()):
            self._waiting.extend(runs)
            self._store.reuse_hits()

    def admit_new_series(self) -> None:
        if new := [series for series in self._ledger.series() if series not in self._known_series]:
            self._store.reuse_hits()
            self._known_series.update(new)
            self._waiting.extend(self._ledger.open_runs(new))

    def hold(self, runs: Iterable[Run]) -> list[Run]:
        """Note that a worker has these already. Returns those that are open, and that no other worker has."""
        runs = list(runs)
        free = self._ledger.open_among(runs) - self.held.keys() if runs else set()
        self._note_as_held(free)
        return [run for run in runs if run in free]

    def _note_as_held(self, runs: Iterable[Run]) -> None:
        self.held |= {run: len(self._ledger.efforts_of(run)) for run in runs}

    def has_finished(self, run: Run) -> bool:
        """Whether a worker has done what it was given. In rounds, the run may be open again by now."""
        has_new_record = len(self._ledger.efforts_of(run)) > self.held.get(run, math.inf)
        return not self._ledger.open_limits(run) or (self._ledger.rounds is not None and has_new_record)

    def take_batch(
        self, slots: int, may_start: Callable[[Run], bool] = lambda _: True, in_doubt: Iterable[Run] = ()
    ) -> Batch | None:
        """About `BATCH_S` of work, or one longer run. Near the end, batches shrink to keep all slots busy.

        `in_doubt` are failed runs that this worker may try once more. They go first, and alone.
        """
        free = (run for run in in_doubt if run not in self.held and run not in self._unjudged)
        still_open = (run for run in free if run in self._failed and self._ledger.open_limits(run))
        doubted = next(filter(may_start, still_open), None)
        if not (runs := [doubted] if doubted else self._next_runs(slots, may_start)):
            return None
        try:
            assignments = tuple(map(self._assignment, runs))
        except BaseException:
            self._waiting.extendleft(reversed(runs))
            raise
        self._note_as_held(runs)
        has_checkpoints = not (self._spec.programs and any(self._spec.program_of(run.solver) for run in runs))
        batch_id, every_s = f"batch-{secrets.token_hex(8)}", self._spec.checkpoint_every_s
        return Batch(batch_id, self._folder_for_workers, every_s, assignments, has_checkpoints)

    def _next_runs(self, slots: int, may_start: Callable[[Run], bool]) -> list[Run]:
        cap = max(1, len(self._waiting) // (2 * slots))
        taken: dict[Run, None] = {}
        passed_over: list[Run] = []
        expected_s = 0.0
        while self._waiting and len(passed_over) < MAX_PASSED_OVER:
            run = self._waiting[0]
            ladder = self._ledger.open_limits(run)
            if not ladder or run in self.held or run in self._failed or run in self._unjudged or run in taken:
                pass
            elif not may_start(run):
                passed_over.append(run)
            else:
                cap = min(cap, self._batch_cap.get(run, cap))
                expected_s += self._expected_s(run, ladder[-1].t_lmt_s)
                if taken and (expected_s > BATCH_S or len(taken) >= cap):
                    break
                taken[run] = None
            self._waiting.popleft()
        self._waiting.extendleft(reversed(passed_over))
        return list(taken)

    def _assignment(self, run: Run) -> Assignment:
        ladder = self._ledger.open_limits(run)
        return Assignment(run, ladder, self._store.saved_state(run, ladder[0]))

    def _expected_s(self, run: Run, t_lmt_s: float | None) -> float:
        if self._ledger.rounds:
            return TASK_OVERHEAD_S + self._ledger.rounds.lengths[run.length].step_s
        tally = self._ledger.tally(run.solver, run.length, run.target)
        return TASK_OVERHEAD_S + (tally.wall_s / tally.runs if tally.runs else t_lmt_s or BATCH_S)

    def take_back(self, runs: list[Run]) -> None:
        """Put a batch's unfinished runs first in line. Collect the inbox first."""
        for run in reversed(runs):
            has_finished = self.has_finished(run)
            self.held.pop(run, None)
            if not has_finished:
                # Halving soon leaves a run that is slow, or that kills its process, in a batch of its own.
                self._batch_cap[run] = max(1, len(runs) // 2)
                self._waiting.appendleft(run)
                if self._spec.budget_s:
                    self._store.look_for_checkpoints(run)
            else:
                self._batch_cap.pop(run, None)
                if self._ledger.open_limits(run):
                    self._waiting.append(run)
