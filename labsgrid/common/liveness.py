"""Whether another process lives: seen directly on this host, and by its heartbeat on any other."""

import os
import socket
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from labsgrid.common.files import read_with

HEARTBEAT_S = 2.0
_LONGEST_GLANCE_S = 6.0


@dataclass(frozen=True)
class Process:
    host: str
    process_space: str
    pid: int
    process_start_s: float
    """Since boot. It tells the process from a later one with the same id."""

    def runs_here(self) -> bool | None:
        """None if it is on another machine, where it cannot be seen."""
        if (self.host, self.process_space) != (socket.gethostname(), _process_space()):
            return None
        try:
            process = psutil.Process(self.pid)
            is_same = abs(_start_s(process) - self.process_start_s) < 2
            return is_same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.Error:
            return False


def this_process() -> dict[str, Any]:
    """The fields of `Process`."""
    return vars(Process(socket.gethostname(), _process_space(), os.getpid(), _start_s(psutil.Process())))


def _start_s(process: psutil.Process) -> float:
    return process.create_time() - psutil.boot_time()


def _process_space() -> str:
    """Containers may share a host name and yet not see each other's processes."""
    try:
        return str(Path("/proc/self/ns/pid").readlink())
    except OSError:
        return ""


def read_with_heartbeat(path: Path) -> tuple[bytes, float]:
    """A file's bytes and the time at which it was last touched. Opening it makes NFS refresh that time."""

    def read(path: Path) -> tuple[bytes, float]:
        with path.open("rb") as stream:
            return stream.read(), os.fstat(stream.fileno()).st_mtime

    return read_with(read, path)


class Silence:
    """How long a heartbeat has been seen not to change. Hosts' clocks differ, so none are compared.

    A long gap between two looks does not count in full: the watcher itself may have been suspended.
    """

    def __init__(self) -> None:
        self._beat: object = None
        self._looked_s = time.monotonic()
        self._silent_s = 0.0

    def after(self, beat: object) -> float:
        now_s = time.monotonic()
        gap_s = min(now_s - self._looked_s, _LONGEST_GLANCE_S)
        self._silent_s = self._silent_s + gap_s if beat == self._beat else 0.0
        self._beat, self._looked_s = beat, now_s
        return self._silent_s
