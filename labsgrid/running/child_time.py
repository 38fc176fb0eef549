"""The CPU time that a user's solver spends outside the thread that calls it."""

import operator
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from subprocess import Popen
from typing import Any

from labsgrid.running.keeper import children_of, children_of_this_thread, descendants_use

_BUSY_SHARE = 0.2
"""Other threads that take less of a slice than this are the worker's own housekeeping."""
_SCAN_EVERY_S = 1.0
"""Linux lists children thread by thread. If every slice read all lists, N searches would cost N squared."""


@dataclass
class Slice:
    cpu_s: float = 0.0
    """What is to be charged beside the thread's own time."""


class _Overlaps:
    """Tells whether any other slice was open during one, at the same cost however many are."""

    def __init__(self) -> None:
        self.open = self._entered = 0

    def enter(self) -> int | None:
        self.open += 1
        self._entered += 1
        return self._entered if self.open == 1 else None

    def leave(self, ticket: int | None) -> bool:
        """Returns whether it was alone."""
        self.open -= 1
        return ticket == self._entered


class _Meter:
    """Linux sums children's time for the whole process. Slices that overlap take what each waited."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._all, self._charging = _Overlaps(), _Overlaps()
        self._strangers = set(children_of(os.getpid()))
        """Children that no solver started."""
        self._children: set[int] = set()
        self._scanned_s = self._charged_s = 0.0

    def _unclaimed_s(self, is_exact: bool) -> float:
        """Unless exact, a child that another thread has just started may count only from the next scan."""
        if not _has_children():
            self._children.clear()
        elif is_exact or time.monotonic() - self._scanned_s >= _SCAN_EVERY_S:
            self._children, self._scanned_s = set(children_of(os.getpid())), time.monotonic()
        else:
            self._children.update(children_of_this_thread())
        self._children -= self._strangers
        return descendants_use(self._children)[0] - self._charged_s

    @contextmanager
    def slice(self, charges: bool) -> Iterator[Slice]:
        """Every search enters, so that none is charged another's threads. Only users' solvers are charged."""
        own = Slice()
        with self._lock:
            if charges and not self._charging.open:
                self._charged_s += self._unclaimed_s(is_exact=True)
            among_all, among_charging = self._all.enter(), self._charging.enter() if charges else None
        before = _clocks_s() if charges else ()
        try:
            yield own
        finally:
            with self._lock:
                is_alone = self._all.leave(among_all)
                if charges:
                    wall_s, thread_s, process_s = map(operator.sub, _clocks_s(), before)
                    shares_children = not self._charging.leave(among_charging)
                    own.cpu_s = self._claim_s(wall_s - thread_s, shares_children)
                    if is_alone and process_s - thread_s > _BUSY_SHARE * wall_s:
                        own.cpu_s += process_s - thread_s

    def _claim_s(self, waited_s: float, shares_children: bool) -> float:
        # The last slice to close is exact, since what it leaves is charged to nobody.
        unclaimed_s = self._unclaimed_s(is_exact=not self._charging.open)
        share_s = min(unclaimed_s, waited_s) if shares_children else unclaimed_s
        share_s = share_s if share_s > 1e-6 else 0.0
        self._charged_s += share_s
        return share_s

    def start_stranger(self, command: list[str], **options: Any) -> "Popen[bytes]":
        with self._lock:
            process = Popen(command, **options)
            self._strangers.add(process.pid)
        return process

    def reap_stranger(self, process: "Popen[bytes]") -> None:
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        with self._lock:
            before_s = os.times()
            process.wait()
            after_s = os.times()
            self._charged_s += sum(after_s[2:4]) - sum(before_s[2:4])
            self._strangers.discard(process.pid)


def _has_children() -> bool:
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


def _clocks_s() -> tuple[float, ...]:
    return time.perf_counter(), time.thread_time(), time.process_time()


METER = _Meter()
