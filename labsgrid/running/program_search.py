"""One run of an outside program, held to the same target, limits and record as a built-in search."""

import contextlib
import json
import os
import select
import signal
import subprocess
import sys
import time
from collections import deque
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import psutil

from labsgrid.common.errors import LabsgridError, quoted
from labsgrid.common.quantities import format_duration
from labsgrid.problem.sequence import energy
from labsgrid.running import keeper
from labsgrid.running.child_time import METER
from labsgrid.running.printed import Counts, Printed, lines_to_read, read_printed, unread_in
from labsgrid.running.search import SLICE_S, run_columns
from labsgrid.solvers.interface import NO_ENERGY
from labsgrid.spec.keys.programs import REMOTE_LAUNCHERS, Program
from labsgrid.spec.task import Limits, Record, Run
from labsgrid.store.envelope import Checkpoint

SIGNAL_GRACE_S = 2.0
"""A scheduler may signal the program just before the worker. That is a pause, and no failure."""
FRESH_SHARE = 0.95
"""A count of probes that was printed earlier in a run than this is not the run's count."""
IDLE_LIMITS, LEAST_IDLE_S, MOST_IDLE_S = 20, 10.0, 600.0
"""Where no wall clock would end it, a program may use no CPU for this many times its limit."""
_MOST_HELD_SHARE = 0.05
_ADVICE = (
    "If it buffers its output, flush each line. 'labsgrid try SPEC' shows what it prints, and a 'pattern' "
    "finds a sequence among other words."
)


class _Event(NamedTuple):
    kind: bytes
    cpu_s: float
    wall_s: float
    memory_bytes: int
    text: str


class ProgramSearch:
    """It goes by the times at which lines were printed, so a busy worker changes nothing in the record."""

    def __init__(self, run: Run, program: Program, last_limits: Limits, init: str | None) -> None:
        program.check_unchanged()
        self.run, self._program, self._init = run, program, init
        self.cpu_s = self.wall_s = 0.0
        self._best: Printed | None = None
        self._count: int | None = None
        self.counts, self._unread = Counts(), (NO_ENERGY, "")
        self._last_limits, self._event = last_limits, _Event(keeper.TICK, 0.0, 0.0, 0, "")
        self._is_in_grace = False
        self._counted_at_s = 0.0
        self._improvements: list[Record] = []
        self._events: deque[_Event] = deque()
        self._received, self._last_line = bytearray(), ""
        self._lines = deque[str]()
        self._memory_bytes = 0
        self._has_ended = False
        self._failure: tuple[float, str] | None = None
        self._started_at = datetime.now(UTC)
        job = [
            program.arguments(run, last_limits, init),
            program.workdir,
            last_limits.clock,
            last_limits.t_lmt_s,
            program.takes("t_lmt"),
            self._idle_s,
            REMOTE_LAUNCHERS if last_limits.clock == "cpu" else (),
        ]
        # In a session of its own, so that whatever kills the worker's group leaves it to clean up.
        self._keeper = METER.start_stranger(
            [sys.executable, "-I", "-S", keeper.__file__, json.dumps(job)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            env=_environment(),
        )

    @property
    def _idle_s(self) -> float | None:
        limits = self._last_limits
        if limits.clock == "wall" and limits.t_lmt_s:
            return None
        return min(max(IDLE_LIMITS * (limits.t_lmt_s or MOST_IDLE_S), LEAST_IDLE_S), MOST_IDLE_S)

    @property
    def _sure_count(self) -> int | None:
        return None if self.counts.doubt else self._count

    @property
    def probes(self) -> int:
        """As far as is known: 0 until there is a sequence."""
        return max(1, self._sure_count or 0) if self._best else 0

    @property
    def best_energy(self) -> int:
        return self._best.energy if self._best else NO_ENERGY

    @property
    def is_hit(self) -> bool:
        return self.run.target is not None and self.best_energy <= self.run.target

    def is_over(self, limits: Limits) -> bool:
        """The last limit on time is the keeper's to judge, since a grace follows it."""
        own = limits._replace(t_lmt_s=None) if self._is_last(limits) else limits
        return (
            self.is_hit
            or self._has_ended
            or own.share_spent(self._sure_count or 0, self.cpu_s, self.wall_s) >= 1
        )

    def _is_last(self, limits: Limits) -> bool:
        return limits.t_lmt_s == self._last_limits.t_lmt_s

    @property
    def was_silent_until_its_limit(self) -> bool:
        return self._failure is not None and self._is_in_grace and self._best is None

    def advance(self, limits: Limits) -> None:
        """Follow the program for about `SLICE_S`."""
        if self._failure:
            if time.monotonic() >= self._failure[0]:
                raise LabsgridError(self._failure[1])
            return time.sleep(SLICE_S)
        until_s = time.monotonic() + SLICE_S
        while not self.is_over(limits) and not self._failure and (left_s := until_s - time.monotonic()) > 0:
            if self._lines:
                self._take_line(self._lines.popleft(), limits)
            elif self._events:
                self._take_next(limits)
            else:
                self._receive(left_s)
        if self.is_hit:
            self.close()
        return None

    def _receive(self, wait_s: float) -> None:
        assert self._keeper.stdout
        poller = select.poll()
        poller.register(self._keeper.stdout, select.POLLIN)
        if not poller.poll(1000 * wait_s):
            return None
        if not (data := os.read(self._keeper.stdout.fileno(), 2**16)):
            return self._fail("was lost: the process that watched it was killed", SIGNAL_GRACE_S)
        self._received += data
        while (end := self._received.find(b"\n") + 1) > 0:
            kind, cpu_s, wall_s, memory_bytes, size = bytes(self._received[:end]).split()
            if len(self._received) < end + int(size):
                break
            text = self._received[end : end + int(size)].decode(errors="replace")
            self._events.append(_Event(kind, float(cpu_s), float(wall_s), int(memory_bytes), text))
            del self._received[: end + int(size)]
        return None

    def _take_next(self, limits: Limits) -> None:
        """An event beyond these limits stays, for the next ones."""
        event = self._events[0]
        is_beyond = (
            limits.t_lmt_s is not None and limits.on_clock_s(event.cpu_s, event.wall_s) > limits.t_lmt_s
        )
        if is_beyond and limits.on_clock_s(self.cpu_s, self.wall_s) < (limits.t_lmt_s or 0):
            before_s = limits.on_clock_s(self.cpu_s, self.wall_s)
            share = ((limits.t_lmt_s or 0) - before_s) / (
                limits.on_clock_s(event.cpu_s, event.wall_s) - before_s
            )
            self.cpu_s += share * (event.cpu_s - self.cpu_s)
            self.wall_s += share * (event.wall_s - self.wall_s)
            setattr(self, f"{limits.clock}_s", limits.t_lmt_s)
            return
        self._event, self._memory_bytes = self._events.popleft(), event.memory_bytes
        if not is_beyond:
            self.cpu_s, self.wall_s = event.cpu_s, event.wall_s
        if event.kind == keeper.LINES:
            self._take_text(event.text)
        elif event.kind == keeper.LIMIT:
            self._is_in_grace = True
        elif event.kind == keeper.END:
            self._note_end(*json.loads(event.text))

    def _take_text(self, text: str) -> None:
        self._last_line = text.rstrip().rpartition("\n")[2] or self._last_line
        self._lines.extend(lines_to_read(text, self._program, self.run.length))
        self._note_unread(text, but="\n".join(self._lines))

    def _note_unread(self, text: str, but: str = "") -> None:
        """With a pattern, the user has said which lines count."""
        if not self._program.pattern and text != but:
            others = set(unread_in(text, self.run.length)) - set(unread_in(but, self.run.length))
            self._unread = min([self._unread, *((energy(bits), bits) for bits in others)])

    def _take_line(self, line: str, limits: Limits) -> Printed | None:
        """The time after the limit is charged only as far as a line in it adds to the record."""
        if not (printed := read_printed(line, self._program, self.run.length)):
            self._note_unread(line)
            return None
        # Numbers are sequences only in a program that prints them in no other way.
        if self._best and printed.is_digits != self._best.is_digits:
            if printed.is_digits:
                return None
            self._best, self._count, self._improvements, self.counts = None, None, [], Counts()
        probe_lmt, is_lower = limits.probe_lmt, printed.energy < self.best_energy
        count = self.counts.take(printed, is_lower)
        if is_lower or count not in (None, self._count):
            self.cpu_s, self.wall_s = self._event.cpu_s, self._event.wall_s
        if count is not None:
            self._count, self._counted_at_s = min(count, probe_lmt or count), self.cpu_s
        is_blind = self._sure_count is None and (count is None or self._best is not None)
        if probe_lmt and is_blind and not self._program.takes("probe_lmt"):
            raise LabsgridError(f"{self.run.solver} prints no count of probes, so probe_lmt cannot end it")
        if is_lower and (self._best is None or self._sure_count is None or count in (None, self._count)):
            self._best = printed
            self._improvements.append({"value": printed.energy, "cntProbe": count, "runtime": self.cpu_s})
        return printed

    def _note_end(
        self, exit_code: int | None, was_signalled: bool, stderr: str, fault: str, held_s: float
    ) -> None:
        lines = [line for line in stderr.strip().splitlines() if line.strip()]
        # The last line stands first as well, since `status` shows only one.
        tail = (
            f": {lines[-1].strip()}\n  The end of its stderr:\n    " + "\n    ".join(lines) if lines else ""
        )
        if was_signalled:
            self._fail("was stopped by a signal", SIGNAL_GRACE_S)
        elif fault == "idle":
            idle = format_duration(self._idle_s or 0)
            self._fail(
                f"used no CPU for {idle}, so its limit would never come. It hangs, or it waits for "
                "a licence, a GPU or another process. For a program that waits, set 'clock: wall' and a "
                f"t_lmt. {tail.lstrip(': ')}".rstrip()
            )
        elif fault:
            self._fail(f"runs {fault}, behind which its CPU time is not seen. Start the program directly.")
        elif self._last_limits.clock == "wall" and held_s > _MOST_HELD_SHARE * self.wall_s:
            self._fail(
                "prints sequences faster than they can be read, and was held up. Print only new bests."
            )
        elif exit_code and exit_code < 0 and not self._is_in_grace:
            grace_s = SIGNAL_GRACE_S if -exit_code in (*keeper.STOP_SIGNALS, signal.SIGKILL) else 0
            self._fail(f"died of signal {-exit_code} ({signal.strsignal(-exit_code)}){tail}", grace_s)
        elif exit_code and not self._is_in_grace:
            self._fail(f"exited with code {exit_code}{tail}")
        elif self._best is None:
            self._fail(self._no_sequence() + (f" Its stderr ends with{tail}" if tail else ""))
        else:
            self._has_ended = True

    def _fail(self, cause: str, grace_s: float = 0.0) -> None:
        self._failure = time.monotonic() + grace_s, f"{self.run.solver} {cause}"

    def _no_sequence(self) -> str:
        last = f"Its last line was {quoted(self._last_line)}" if self._last_line else "It printed nothing"
        return f"gave no sequence of L={self.run.length} in time. {last}. {_ADVICE}"

    def record(self, limits: Limits) -> Record:
        if self._best is None:
            raise LabsgridError(f"{self.run.solver} {self._no_sequence()}")
        if self._unread[0] < self._best.energy:
            raise LabsgridError(
                f"{self.run.solver} printed {quoted(self._unread[1])} in a line with other things, and "
                "that is lower than its result. Add a 'pattern' that says which lines count."
            )
        is_fresh = self._counted_at_s >= FRESH_SHARE * self.cpu_s or (
            self._has_ended and self.cpu_s - self._counted_at_s < SLICE_S
        )
        probes = self._sure_count if is_fresh else None
        return run_columns(self.run, limits, self._best.bits, probes, self.cpu_s, self.wall_s) | {
            "coordInit": self._init,
            "improvements": [
                step | {"cntProbe": None} if self.counts.doubt else step for step in self._improvements
            ],
            "space": self._program.space,
            "peakMemoryBytes": self._memory_bytes or None,
            "solverVersion": self._program.version,
            "startedAt": self._started_at,
        }

    def checkpoint(self, record: Record) -> bytes:
        """Only how far it has come, for `status` and statistics. No run goes on from it."""
        return Checkpoint(record, {}).to_bytes()

    def close(self) -> None:
        """Returns when the program and all its descendants have ended."""
        if self._keeper.returncode is None:
            assert self._keeper.stdin and self._keeper.stdout
            self._keeper.stdin.close()
            self._keeper.stdout.close()
            self._keeper.send_signal(signal.SIGCONT)
            if self._keeper.returncode is None:
                METER.reap_stranger(self._keeper)
            if self._keeper.returncode:
                _kill_session(self._keeper.pid)


def _environment() -> dict[str, str]:
    """Less our own Python's folders on the worker's PYTHONPATH, which would break a program in another."""
    entries = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    own = [str(Path(prefix) / "lib") for prefix in (sys.prefix, sys.base_prefix)]
    kept = os.pathsep.join(entry for entry in entries if not entry.startswith(tuple(own)))
    others = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return others | ({"PYTHONPATH": kept} if kept else {})


def _kill_session(leader: int) -> None:
    """What a keeper leaves behind if it is killed itself."""
    for pid in psutil.pids():
        with contextlib.suppress(OSError):
            if os.getsid(pid) == leader:
                os.kill(pid, signal.SIGKILL)
