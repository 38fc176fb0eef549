"""The batches that a worker holds. Each has its own thread, and so outlives any connection to a driver."""

import contextlib
import threading
import time
from typing import Any

from labsgrid.running.batch import Batch, BatchWork
from labsgrid.running.search import Search, warm_solver
from labsgrid.spec.task import Run


class HeldBatch:
    def __init__(self, batch: Batch, holder: "HeldBatches") -> None:
        self.batch, self._holder = batch, holder
        self.since_s = time.monotonic()
        self.work: BatchWork | None = None
        self.is_paused = False
        self.is_done = False
        self.tracebacks: dict[Run, str] = {}
        self.error: BaseException | None = None

    @property
    def runs(self) -> list[Run]:
        return [item.run for item in self.batch.assignments]

    @property
    def can_wait(self) -> bool:
        """An outside program would run on, past its limit."""
        current = self.work and self.work.current
        return not current or isinstance(current[0], Search)

    def perform(self) -> None:
        try:
            for solver, length in {(run.solver, run.length) for run in self.runs}:
                # Compiling comes before the work, so that a worker can exit during it with nothing to save.
                # An error here comes back below, where it is pinned on its run.
                with contextlib.suppress(Exception):
                    warm_solver(solver, length)
            self.work = BatchWork(self.batch, self._should_stop)
            self.tracebacks = self.work.perform()
        except BaseException as error:
            self.error = error
        finally:
            self._holder.forget(self)

    def _should_stop(self) -> bool:
        """Asked between slices, where waiting is on nobody's clock."""
        while self._holder.stands_aside(self) and not (self.is_paused or self._holder.is_leaving):
            time.sleep(0.05)
        return self.is_paused or self._holder.is_leaving


class HeldBatches:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._held: dict[str, HeldBatch] = {}
        self._has_written = False
        self.changed = threading.Condition()
        self.is_leaving = False
        self.lends_a_core = False
        self.unsaved: str | None = None
        """Why a batch that had to stop could not save its work."""

    def all(self) -> list[HeldBatch]:
        return list(self._held.values())

    def get(self, batch_id: str) -> HeldBatch | None:
        return self._held.get(batch_id)

    def start(self, batch: Batch) -> HeldBatch:
        if (held := self.get(batch.id)) is None:
            held = self._held[batch.id] = HeldBatch(batch, self)
            try:
                threading.Thread(target=held.perform, name=batch.id, daemon=True).start()
            except RuntimeError:  # at a limit on threads. Were it kept, its runs would be claimed for ever.
                self.forget(held)
                raise
        return held

    def forget(self, held: HeldBatch) -> None:
        if held.work:
            self._has_written |= held.work.outbox.has_written
            self.unsaved = held.work.trouble if self.is_leaving and held.work.trouble else self.unsaved
        del self._held[held.batch.id]
        with self.changed:
            held.is_done = True
            self.changed.notify_all()

    def stands_aside(self, held: HeldBatch) -> bool:
        if not self.lends_a_core or len(every := self.all()) < self.threads:
            return False
        return held is next((one for one in every if one.can_wait), None)

    def save_and_stop(self) -> None:
        self.is_leaving = True
        while any(held.work for held in self.all()):
            time.sleep(0.01)

    def report(self) -> dict[str, Any]:
        works = [held.work for held in self.all() if held.work]
        searching = [pair for work in works if (pair := work.current) and pair[0].probes]
        return {
            "tasks": [
                [list(task.run), list(task.limits), one.probes, one.cpu_s, one.wall_s, one.best_energy]
                for one, task in searching
            ],
            "trouble": next(filter(None, (work.trouble for work in works)), None),
            "is_blocked": bool(works) and all(work.is_blocked for work in works),
            "has_written": self._has_written or any(work.outbox.has_written for work in works),
        }
