"""A job that finds no live driver starts one, in a child process beside its searches."""

import contextlib
import subprocess
import sys
import time

from labsgrid.cluster.address import withdraw
from labsgrid.cluster.exit_codes import DONE, TRY_LATER
from labsgrid.cluster.logs import log_line
from labsgrid.common import patience
from labsgrid.common.files import FileError
from labsgrid.store.folder import Folder
from labsgrid.store.lock import DriverLock, LockedError, LockWatch


class OwnDriver:
    def __init__(self, folder: Folder, submitted_as: str) -> None:
        self._folder, self._submitted_as = folder, submitted_as
        self._watch = LockWatch(folder)
        self._reservation: DriverLock | None = None
        self._child: subprocess.Popen[bytes] | None = None
        self._started_s = self._not_before_s = 0.0
        self._has_answered = False
        self.has_driven = False
        self.error: str | None = None
        """Why this job's last driver ended, if it failed."""

    @property
    def is_starting(self) -> bool:
        """A driver that takes longer than this is waiting for something other than the processor."""
        is_young = time.monotonic() - self._started_s < patience.SILENCE_S
        return self._child is not None and is_young and not self._has_answered

    def start_if_needed(self, has_driver: bool) -> None:
        if has_driver:
            self._has_answered, self.error = True, None
        if self._child and self._reservation:
            if (code := self._child.poll()) is not None:
                self.tell_to_stop()
                self._reservation.release()
                self._child = self._reservation = None
                # After a driver that gave way or failed, another job goes first. A kill says nothing.
                self._not_before_s = time.monotonic() + (0 if code < 0 else patience.SILENCE_S)
                log_line(ending := f"this job's driver ended with exit code {code}")
                self.error = None if code in (DONE, TRY_LATER) else ending
            elif time.monotonic() - self._started_s > patience.NEXT_TRY_S:
                self._reservation.release()  # a driver that got going has taken the lock in its own name
        elif not has_driver:
            # Only once, or jobs of two versions would take the lock from each other for ever.
            dead = self._watch.dead_generation(or_outdated=not self.has_driven)
            if dead is not None and time.monotonic() >= self._not_before_s:
                with contextlib.suppress(LockedError):
                    self._start(dead)

    def _start(self, dead_generation: int) -> None:
        """The lock is taken first, so that of a thousand jobs that see the driver go, one starts Python."""
        self._reservation = DriverLock(self._folder, after=dead_generation)
        withdraw(self._folder, self._reservation)
        arguments = [str(self._folder.root), self._submitted_as, str(self._reservation.generation)]
        self._started_s, self._has_answered, self.has_driven = time.monotonic(), False, True
        try:
            # The pipe closes however this process ends, and the driver then ends too.
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", "labsgrid.cluster.driver", *arguments], stdin=subprocess.PIPE
            )
        except OSError:
            self._reservation.release()
            raise

    def tell_to_stop(self) -> None:
        if self._child and self._child.stdin:
            self._child.stdin.close()

    def await_stop(self) -> None:
        child, reservation, within_s = self._child, self._reservation, patience.SCHEDULER_S
        if child and reservation:
            with contextlib.suppress(LockedError, FileError):
                reservation.check()
                within_s = 0  # it is still starting, and would only keep the next driver waiting
            try:
                child.wait(within_s)
            except subprocess.TimeoutExpired:
                child.kill()
            reservation.release()
