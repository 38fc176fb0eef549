"""Workers that the driver cannot hear. They keep their runs for as long as their claims show a heartbeat."""

import contextlib
import time
from collections.abc import Collection
from dataclasses import dataclass, field

from labsgrid.cluster.claims import Claim, claiming_workers, read_claim
from labsgrid.cluster.driver.backlog import Backlog
from labsgrid.cluster.driver.judging import Judging
from labsgrid.common import liveness, patience
from labsgrid.common.files import FileError, remove_file
from labsgrid.spec.task import Run
from labsgrid.store.store import Store


@dataclass
class _Disconnected:
    claim: Claim | None = None
    runs: list[Run] = field(default_factory=list)
    """Those of its claim that the backlog holds for it."""
    silence: liveness.Silence = field(default_factory=liveness.Silence)
    since_s: float = field(default_factory=time.monotonic)


class DisconnectedWorkers:
    def __init__(self, store: Store, backlog: Backlog, judging: Judging) -> None:
        self._store, self._backlog, self._judging = store, backlog, judging
        self._workers: dict[str, _Disconnected] = {}

    def claims(self, for_at_least_s: float = 0.0) -> list[Claim]:
        now_s = time.monotonic()
        return [
            one.claim for one in self._workers.values() if one.claim and now_s - one.since_s >= for_at_least_s
        ]

    def look(self, connected: Collection[str]) -> None:
        for worker_id in (claiming_workers(self._store.folder) | self._workers.keys()) - set(connected):
            self._look_at(worker_id, self._workers.setdefault(worker_id, _Disconnected()))

    def _look_at(self, worker_id: str, worker: _Disconnected) -> None:
        claim, beat_s = read_claim(self._store.folder, worker_id)
        if claim and (worker.silence.after(beat_s) >= patience.SILENCE_S or claim.runs_here() is False):
            # On a full disk no fact can be written, and the runs must come free all the same.
            with contextlib.suppress(FileError):
                self._judging.note_loss(claim.as_loss(beat_s), claim.runs)
            claim = None
        worker.claim, runs = claim, claim.runs if claim else ()
        if dropped := [run for run in worker.runs if run not in runs]:
            self._store.collect()
            self._judging.update()
            self._backlog.take_back(dropped)
        worker.runs = [run for run in worker.runs if run in runs] + self._backlog.hold(runs)
        if not claim:
            del self._workers[worker_id]
            with contextlib.suppress(FileError):
                remove_file(self._store.folder.claims / worker_id)

    def forget(self, worker_id: str) -> None:
        """It has connected, and says itself what it holds."""
        if worker := self._workers.pop(worker_id, None):
            self._backlog.take_back(worker.runs)
