"""What only a live driver knows. It is saved every few seconds, so that `status` needs no connection."""

import contextlib
from dataclasses import dataclass
from typing import Literal

from labsgrid.common.errors import LabsgridError
from labsgrid.common.files import WriteError
from labsgrid.spec.task import Effort, Run
from labsgrid.store.folder import Folder
from labsgrid.store.jsonfile import read_if_sound, to_json
from labsgrid.store.store import Store

JobState = Literal["queued", "starting", "running", "ending"]


@dataclass(frozen=True)
class Failure:
    """A run that has no record because its tries kept failing. The next `run` or `resume` tries it again."""

    solver: str
    L: int
    seed: int
    valueTarget: int | None
    message: str
    log: str | None

    @property
    def run(self) -> Run:
        return Run(self.solver, self.L, self.seed, self.valueTarget)


@dataclass(frozen=True)
class Job:
    id: str
    role: Literal["worker", "driver"]
    """The "driver" is the job that drives at present, beside its searches."""
    state: JobState
    """A job is "starting" from its launch until its worker has connected."""
    reason: str = ""
    count: int = 1
    """The jobs of an array that wait for the same reason are one entry."""


@dataclass(frozen=True)
class Trouble:
    topic: str
    message: str
    lasted_s: float


@dataclass(frozen=True)
class Improvement:
    length: int
    energy: int
    at_s: float | None
    """The Unix time at which a driver first saw it. None if it was there before any looked."""


@dataclass(frozen=True)
class Snapshot:
    slots: int = 0
    busy_slots: int = 0
    running: tuple[tuple[str, Effort], ...] = ()
    """With the name of each one's worker."""
    jobs: tuple[Job, ...] = ()
    failures: tuple[Failure, ...] = ()
    notes: tuple[str, ...] = ()
    error: str | None = None
    """Why the driver gave up."""
    troubles: tuple[Trouble, ...] = ()
    improved: tuple[Improvement, ...] = ()


def read_snapshot(folder: Folder) -> Snapshot:
    return read_if_sound(Snapshot, folder.snapshot) or Snapshot()


def write_snapshot(store: Store, snapshot: Snapshot) -> None:
    store.folder.write(store.folder.snapshot, to_json(snapshot, None), before_rename=store.lock.check)


def leave_snapshot(store: Store, snapshot: Snapshot) -> None:
    """A driver's last words. On a full disk they go into the blocks that the last snapshot has."""
    with contextlib.suppress(LabsgridError, OSError):  # or the folder is another driver's by now
        try:
            write_snapshot(store, snapshot)
        except WriteError:
            store.lock.check()
            with store.folder.snapshot.open("r+b") as stream:
                stream.write(to_json(Snapshot(error=snapshot.error, troubles=snapshot.troubles), None))
                stream.truncate()
