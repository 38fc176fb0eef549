"""The batches that a worker holds. Each has its own thread, and so outlives any connection to a driver."""

import threading
import time
from typing import Any

from labsgrid.common import patience
from labsgrid.common.files import FileError
from labsgrid.common.machine import node_name
from labsgrid.common.retry import keep_trying, text_of
from labsgrid.running.batch import Batch, FailedTry
from labsgrid.running.search_process import InProcess, InThread, SearchProcesses
from labsgrid.spec.task import Run
from labsgrid.store.facts import Event, Fact, write_facts
from labsgrid.store.folder import Folder


class HeldBatch:
    def __init__(self, batch: Batch, processes: SearchProcesses | None) -> None:
        self.batch = batch
        self.runs = [item.run for item in batch.assignments]
        self.search = InProcess(batch, processes) if processes else InThread(batch)
        self.since_s = time.monotonic()
        self.is_done = False
        self.error: str | None = None
        """A fault of this worker's machine. The errors of runs go into the facts."""


class HeldBatches:
    def __init__(self, cores: int, job: str, processes: SearchProcesses | None = None) -> None:
        self.cores, self.job, self._processes = cores, job, processes
        self._held: dict[str, HeldBatch] = {}
        self.changed = threading.Condition()
        self.is_leaving = False

    def all(self) -> list[HeldBatch]:
        return list(self._held.values())

    def get(self, batch_id: str) -> HeldBatch | None:
        return self._held.get(batch_id)

    def start(self, batch: Batch) -> HeldBatch:
        if (held := self.get(batch.id)) is None:
            held = self._held[batch.id] = HeldBatch(batch, self._processes)
            if self.is_leaving:
                held.search.tell("stop")
            try:
                threading.Thread(target=self._perform, args=(held,), name=batch.id, daemon=True).start()
            except RuntimeError:  # at a limit on threads. Were it kept, its runs would be claimed for ever.
                self._forget(held)
                raise
        return held

    def _perform(self, held: HeldBatch) -> None:
        try:
            failed = held.search.perform()
            keep_trying(lambda: self._write_down(held.batch, failed), FileError, patience.SILENCE_S)
        except Exception as error:
            held.error = text_of(error)
        finally:
            self._forget(held)

    def _write_down(self, batch: Batch, failed: dict[Run, FailedTry]) -> None:
        folder, facts = Folder(batch.folder), []
        for run, ladder in ((item.run, item.ladder) for item in batch.assignments if item.run in failed):
            error, began_s, lasted_s, is_killed = failed[run]
            saved = folder.saved_probes(run, ladder) if batch.has_checkpoints else 0
            event: Event = "killed" if is_killed else "error"
            facts.append(
                Fact(event, node_name(), self.job, run, error, began_s, lasted_s, saved_probes=saved)
            )
        write_facts(folder, facts)

    def _forget(self, held: HeldBatch) -> None:
        del self._held[held.batch.id]
        with self.changed:
            held.is_done = True
            self.changed.notify_all()

    def lend_a_core(self, is_needed: bool) -> None:
        """Have one search wait while all cores are busy. An outside program cannot, as its clock runs on."""
        every = self.all()
        able = [held for held in every if held.batch.has_checkpoints]
        for held in able:
            held.search.tell(
                "wait" if is_needed and held is able[0] and len(every) >= self.cores else "search"
            )

    def save_and_stop(self) -> str | None:
        """Returns why some work could not be saved, if so."""
        self.is_leaving = True
        stopping = self.all()
        for held in stopping:
            held.search.tell("stop")
        with self.changed:
            self.changed.wait_for(lambda: not self._held)
        return next((held.error for held in stopping if held.error), None)

    def report(self) -> dict[str, Any]:
        """In plain values, as it rides on Dask's heartbeat."""
        progress, now_s = [held.search.progress for held in self.all()], time.time()
        return {
            "tries": [
                [*map(list, one.effort.task), *one.effort[1:], one.try_began_s, now_s - one.try_began_s]
                for one in progress
                if one.effort
            ],
            "file_error": next((one.file_error for one in progress if one.file_error), None),
            "is_blocked": bool(progress) and all(one.is_blocked for one in progress),
        }
