"""One driver to a results folder, on file systems where `flock` cannot be trusted.

The lock is a folder of numbered generations, and the highest one holds it. A driver takes over by
renaming a filled folder to the next number, which succeeds for only one of several contenders. It stages
its writes in that folder, and its successor empties it. So a driver that was thought dead writes no more.
"""

import contextlib
import os
import secrets
import shutil
import threading
import time
import warnings
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from labsgrid.common import liveness, patience
from labsgrid.common.errors import LabsgridError, LabsgridWarning
from labsgrid.common.files import WriteError, make_folder, names_in, remove_file
from labsgrid.common.liveness import Process, Silence, read_with_heartbeat, this_process
from labsgrid.common.machine import job_id
from labsgrid.common.version import __version__, is_older
from labsgrid.store.envelope import DamagedError
from labsgrid.store.folder import Folder
from labsgrid.store.jsonfile import from_json, to_json

CLOCK_SKEW_S = 600.0
_HOLDER = "holder.json"


class LockedError(LabsgridError):
    """Another driver has the folder."""


@dataclass(frozen=True)
class Holder(Process):
    job_id: str | None
    folder: str
    since: datetime
    version: str = "0"
    """Of labsgrid. Versions before 0.3 left it out."""

    def __str__(self) -> str:
        job = f", job {self.job_id}" if self.job_id else ""
        return f"process {self.pid} on {self.host}{job}, since {self.since:%Y-%m-%d %H:%M} UTC"


class _Sighting(NamedTuple):
    generation: int
    holder: Holder | None
    """None if it is plainly gone."""
    beat_s: float = 0.0


def _newest(folder: Folder) -> int:
    return max((int(name) for name in names_in(folder.lock) if name.isdecimal()), default=0)


def _holder_file(folder: Folder, generation: int) -> Path:
    return folder.lock / str(generation) / _HOLDER


def _is_other_folder(named: Path, root: Path) -> bool:
    try:
        return not named.samefile(root)
    except OSError:
        return False  # the holder's host may mount this folder elsewhere


def _look(folder: Folder) -> _Sighting:
    generation = _newest(folder)
    try:
        data, beat_s = read_with_heartbeat(_holder_file(folder, generation))
        holder = from_json(Holder, data)
    except (FileNotFoundError, DamagedError):
        return _Sighting(generation, None) if generation == _newest(folder) else _look(folder)
    # A copy of a busy folder carries its original's lock along.
    is_copy = _is_other_folder(Path(holder.folder), folder.root)
    runs_here = holder.runs_here()
    is_long_silent = runs_here is None and time.time() - beat_s > patience.SILENCE_S + CLOCK_SKEW_S
    return _Sighting(generation, None if is_copy or runs_here is False or is_long_silent else holder, beat_s)


def live_holder(folder: Folder) -> Holder | None:
    """The driver at work on this folder. If its heartbeat looks old by our clock, the next is awaited."""
    first = _look(folder)
    if not first.holder or first.holder.runs_here() or abs(time.time() - first.beat_s) < patience.SILENCE_S:
        return first.holder
    deadline_s = time.monotonic() + 1.5 * liveness.HEARTBEAT_S
    while time.monotonic() < deadline_s:
        time.sleep(liveness.HEARTBEAT_S / 10)
        if (latest := _look(folder)) != first:
            return latest.holder
    return None


class LockWatch:
    """Tells, over repeated looks, when the lock's holder is dead or has fallen silent."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._silence = Silence()

    def dead_generation(self, *, or_outdated: bool = False) -> int | None:
        """With `or_outdated`, a holder that runs an older labsgrid counts as dead too."""
        sighting = _look(self._folder)
        if or_outdated and sighting.holder and is_older(sighting.holder.version):
            return sighting.generation
        is_silent = self._silence.after(sighting) >= patience.SILENCE_S
        return sighting.generation if is_silent or not sighting.holder else None


def _wait_for_dead_generation(folder: Folder) -> int:
    watch, first = LockWatch(folder), _look(folder)
    if first.holder and not first.holder.runs_here():
        warnings.warn(
            f"waiting up to {patience.SILENCE_S:.0f} s to see whether the last driver ({first.holder}) "
            "is alive",
            LabsgridWarning,
            stacklevel=4,
        )
    while (generation := watch.dead_generation()) is None:
        latest = _look(folder)
        if latest.holder and (latest != first or latest.holder.runs_here()):
            raise LockedError(
                f"{folder.root} is in use by another driver ({latest.holder}). "
                f"Let it finish, or stop it with 'labsgrid cancel {folder.root}'."
            )
        time.sleep(liveness.HEARTBEAT_S / 4)
    return generation


class DriverLock:
    """Held from construction to `release`."""

    def __init__(self, folder: Folder, after: int | None = None) -> None:
        """`after` is a generation that the caller knows it may succeed. Without it, the lock is watched."""
        self._folder = folder
        self.is_beating = True
        """While this is false, whoever can write to the folder will take over."""
        make_folder(folder.lock, parents=after is None)
        while not self._claim((_wait_for_dead_generation(folder) if after is None else after) + 1):
            if after is not None:
                raise LockedError(f"another driver has taken {folder.root}")
        self._released = threading.Event()
        threading.Thread(target=self._beat, name="lock heartbeat", daemon=True).start()

    def _claim(self, generation: int) -> bool:
        self.generation = generation
        self._place = self._folder.lock / str(generation)
        holder = Holder(
            **this_process(),
            job_id=job_id(),
            folder=str(self._folder.root.resolve()),
            since=datetime.now(UTC),
            version=__version__,
        )
        draft = self._folder.lock / f".{secrets.token_hex(8)}"
        try:
            draft.mkdir()
            (draft / _HOLDER).write_bytes(to_json(holder))
            draft.rename(self._place)
        except OSError as cause:
            shutil.rmtree(draft, ignore_errors=True)
            if _newest(self._folder) < generation:
                raise WriteError.about(self._folder.lock, cause) from cause
        # NFS may report a rename as failed though it was made, so the outcome is read back.
        return _look(self._folder)[:2] == (generation, holder)

    def fence(self) -> None:
        """Take from earlier drivers the files that they may be about to rename. Call before reading."""
        for name in names_in(self._folder.lock):
            if name.isdecimal() and int(name) < self.generation:
                place = self._folder.lock / name
                for staged in names_in(place):
                    if not staged.startswith(".nfs"):  # deleted already, but still open somewhere
                        remove_file(place / staged)
                with contextlib.suppress(OSError):
                    place.rmdir()

    def _beat(self) -> None:
        while not self._released.wait(liveness.HEARTBEAT_S):
            if self.is_beating:
                with contextlib.suppress(OSError):
                    os.utime(self._place / _HOLDER)

    def check(self) -> None:
        if _newest(self._folder) != self.generation:
            raise LockedError(f"another driver has taken over {self._folder.root}, so this one stops")

    def write(self, path: Path, data: bytes) -> None:
        """Atomically, and only while the lock is ours."""
        try:
            self._folder.write(path, data, staging=self._place, before_rename=self.check)
        except WriteError:
            self.check()
            raise

    def release(self) -> None:
        self._released.set()
        # A rename needs no free space, and leaves the generation's number taken.
        with contextlib.suppress(OSError):
            (self._place / _HOLDER).rename(self._place / "released.json")
