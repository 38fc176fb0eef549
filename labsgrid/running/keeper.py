"""The parent of one outside program. It times the program's lines, and ends it with all its descendants.

It is a process of its own, so that it outlives a worker that is killed: it cleans up when its standard
input closes. It is run as a script and imports only the standard library, to start in milliseconds.

Each of its messages is a line `KIND CPU_S WALL_S MEMORY_BYTES SIZE`, and then that many bytes.
"""

import contextlib
import ctypes
import json
import os
import resource
import select
import signal
import sys
import time
import tty
from collections.abc import Callable, Iterable, Iterator

LINES, TICK, LIMIT, END = b"L", b"T", b"X", b"E"
"""Whole lines of its output; time has passed; its grace begins; all have ended, with JSON of how."""
GRACE_S = 1.0
"""To print a result after TERM. A program that is told its limit has as long again to end by itself."""
_FILTERS = (b"sed", b"awk", b"gawk", b"mawk", b"grep", b"cut", b"tr", b"tee", b"cat", b"head", b"tail")
"""These get no TERM, so that they pass on what they hold when their input ends."""
_IDLE_SHARE, _GATHER_S, _FLOOD_BYTES = 0.002, 0.0005, 2048
STALL_S = 3.0
"""Whatever was off the processor for longer than this was suspended, not merely sharing it."""
STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)
MAX_LINE_BYTES = 2**18
MAX_PENDING_BYTES = 2**27
STDERR_TAIL_BYTES = 2000
_SET_PARENT_DEATH_SIGNAL, _SET_CHILD_SUBREAPER = 1, 36
_TICKS_PER_S = os.sysconf("SC_CLK_TCK")


def _read(path: str) -> bytes:
    try:
        with open(path, "rb") as stream:  # noqa: PTH123
            return stream.read()
    except OSError:
        return b""


def _names_in(path: str) -> list[str]:
    try:
        return os.listdir(path)  # noqa: PTH208
    except OSError:
        return []


def _stat(pid: int | str) -> list[bytes]:
    """The fields of proc_pid_stat(5) from the third on."""
    return _read(f"/proc/{pid}/stat").rpartition(b")")[2].split()


def _name_of(pid: int) -> bytes:
    return _read(f"/proc/{pid}/comm").strip()


def children_of(pid: int) -> list[int]:
    if not os.access("/proc/thread-self/children", os.R_OK):
        return [
            int(name) for name in _names_in("/proc") if name.isdigit() and _stat(name)[1:2] == [b"%d" % pid]
        ]
    threads = _names_in(f"/proc/{pid}/task")
    return [int(child) for tid in threads for child in _read(f"/proc/{pid}/task/{tid}/children").split()]


def children_of_this_thread() -> list[int]:
    return [int(child) for child in _read("/proc/thread-self/children").split()]


def _descendants(children: Iterable[int]) -> Iterator[int]:
    """Parents first, so that a child that is reaped meanwhile is not counted twice."""
    waiting = list(children)
    while waiting:
        yield (pid := waiting.pop())
        waiting += children_of(pid)


def descendants_use(children: Iterable[int]) -> tuple[float, int]:
    """The CPU seconds of all reaped children and of these, with their descendants; and the resident bytes."""
    reaped = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_s, pages = reaped.ru_utime + reaped.ru_stime, 0
    for pid in _descendants(children):
        if fields := _stat(pid):
            try:
                # As clock_getcpuclockid(3) gives it. The figures in /proc count only in hundredths.
                cpu_s += time.clock_gettime(~pid << 3 | 2)
            except OSError:
                cpu_s += (int(fields[11]) + int(fields[12])) / _TICKS_PER_S
            cpu_s += (int(fields[13]) + int(fields[14])) / _TICKS_PER_S
            pages += int(fields[21])
    return cpu_s, pages * resource.getpagesize()


def _output_channel() -> tuple[int, int]:
    """A terminal, since programs hold back what they print to a pipe, and would be killed with it."""
    try:
        ours, theirs = os.openpty()
    except OSError:
        return os.pipe()
    tty.setraw(theirs)
    return ours, theirs


class _Keeper:
    def __init__(
        self,
        arguments: list[str],
        workdir: str,
        clock: str,
        t_lmt_s: float | None,
        knows_limit: bool,
        idle_s: float | None,
        launchers: list[str],
    ) -> None:
        """After `idle_s` with no CPU time, or if it runs one of `launchers`, the program is given up."""
        self._clock, self._t_lmt_s, self._knows_limit, self._idle_s = clock, t_lmt_s, knows_limit, idle_s
        self._busy_at, self._launchers = (0.0, 0.0), launchers
        self._held_s, self._fault = 0.0, ""
        self._was_signalled = False
        for number in STOP_SIGNALS:
            signal.signal(number, lambda *_: setattr(self, "_was_signalled", True))
        self._cpu_s, self._wall_s, self._memory_bytes = 0.0, 0.0, 0
        self._pending, self._unended, self._stderr = bytearray(), b"", b""
        self._said_s = 0.0
        self._exit_code: int | None = None
        self._start(arguments, workdir)

    def _start(self, arguments: list[str], workdir: str) -> None:
        prctl = ctypes.CDLL(None).prctl
        # Orphans become our children, so that none escapes by leaving its group or its parent.
        prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        (self._out, their_out), (self._err, their_err) = _output_channel(), os.pipe()
        self._read_s = time.monotonic()
        self._pid = os.fork()
        if self._pid == 0:
            try:
                prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL), 0, 0, 0)
                os.setpgid(0, 0)
                for theirs, standard in (
                    (os.open(os.devnull, os.O_RDONLY), 0),
                    (their_out, 1),
                    (their_err, 2),
                ):
                    os.dup2(theirs, standard)
                for number in (signal.SIGPIPE, signal.SIGXFSZ):
                    signal.signal(number, signal.SIG_DFL)
                resource.setrlimit(resource.RLIMIT_CORE, (0, resource.getrlimit(resource.RLIMIT_CORE)[1]))
                os.chdir(workdir)
                os.execvpe(arguments[0], arguments, os.environ | {"PWD": workdir})
            except OSError as error:
                os.write(2, f"cannot start {arguments[0]}: {error.strerror}".encode(errors="replace"))
            finally:
                os._exit(127)
        os.close(their_out)
        os.close(their_err)
        self._open = {self._out, self._err}
        for descriptor in (1, *self._open):
            os.set_blocking(descriptor, False)

    def keep(self) -> None:
        try:
            is_wanted = self._watch(self._must_end) and self._grant_grace()
        finally:
            self._end_all()
        if not is_wanted:
            return
        self._read_clocks()
        while any([self._take(descriptor) for descriptor in list(self._open)]):  # noqa: C419
            pass
        if self._exit_code == 0 and self._unended:
            self._say(LINES, self._unended)
        how = [
            self._exit_code,
            self._was_signalled,
            self._stderr.decode(errors="replace"),
            self._fault,
            self._held_s,
        ]
        self._say(END, json.dumps(how).encode())
        os.set_blocking(1, True)
        while self._pending:
            del self._pending[: os.write(1, self._pending)]

    def _watch(self, is_over: Callable[[], bool]) -> bool:
        """False if the worker has let go of the program."""
        while True:
            # A full buffer leaves the output unread, which makes the program wait.
            is_full, before_s = len(self._pending) > MAX_PENDING_BYTES, self._wall_s
            tick_s = min(max(self._wall_s / 100, 0.005), 0.1)
            readers = self._open - ({self._out} if is_full else set())
            ready, _, _ = select.select([0, *readers], [1] if self._pending else [], [], tick_s)
            if 0 in ready:
                return False
            self._read_clocks()
            self._held_s += (self._wall_s - before_s) * is_full
            taken = sum(self._take(descriptor) for descriptor in ready)
            self._reap()
            if is_over():
                return True
            if not self._pending and self._wall_s - self._said_s >= tick_s:
                self._say(TICK)
            with contextlib.suppress(BlockingIOError):
                del self._pending[: os.write(1, self._pending)]
            if (
                0 < taken < 32 * _FLOOD_BYTES
            ):  # waking for each line would cost a verbose program more than its printing does
                time.sleep(_GATHER_S)

    @property
    def _is_at_limit(self) -> bool:
        spent_s = self._cpu_s if self._clock == "cpu" else self._wall_s
        return self._t_lmt_s is not None and spent_s >= self._t_lmt_s

    def _must_end(self) -> bool:
        (cpu_s, wall_s), idle_s = self._busy_at, self._idle_s
        if idle_s and self._cpu_s - cpu_s > _IDLE_SHARE * idle_s:
            self._busy_at = (self._cpu_s, self._wall_s)
        elif idle_s and self._wall_s - wall_s > idle_s:
            self._fault = "idle"
        # Only while it hardly computes, since the names take time to read.
        if self._launchers and self._cpu_s < self._wall_s / 4:
            names = (_name_of(pid).decode(errors="replace") for pid in _descendants(children_of(os.getpid())))
            self._fault = next((name for name in names if name in self._launchers), self._fault)
        return self._exit_code is not None or self._is_at_limit or bool(self._fault)

    def _grant_grace(self) -> bool:
        if self._exit_code is not None or self._fault:
            return True
        self._say(LIMIT)
        if self._knows_limit and not self._wait_for_all():
            return False
        for pid in list(_descendants(children_of(os.getpid()))):
            if _name_of(pid) not in _FILTERS:
                with contextlib.suppress(OSError):
                    os.kill(pid, signal.SIGTERM)
        return self._wait_for_all()

    def _wait_for_all(self) -> bool:
        until_s = self._wall_s + GRACE_S
        return self._watch(lambda: self._wall_s >= until_s or not self._reap())

    def _read_clocks(self) -> None:
        (cpu_s, memory_bytes), now_s = descendants_use(children_of(os.getpid())), time.monotonic()
        more_cpu_s, more_wall_s = max(0.0, cpu_s - self._cpu_s), now_s - self._read_s
        if more_wall_s - more_cpu_s > STALL_S:
            more_wall_s = more_cpu_s * (self._wall_s / self._cpu_s if self._cpu_s else 1.0)
        self._cpu_s, self._wall_s, self._read_s = self._cpu_s + more_cpu_s, self._wall_s + more_wall_s, now_s
        self._memory_bytes = max(self._memory_bytes, memory_bytes)

    def _take(self, descriptor: int) -> int:
        """A terminal gives only 4 KB at a time, and takes a moment to fill again."""
        pieces: list[bytes] = []
        try:
            while len(pieces) < 64 and pieces[-1:] != [b""]:
                pieces.append(os.read(descriptor, 2**16))
                if len(pieces[-1]) > _FLOOD_BYTES:
                    select.select([descriptor], [], [], _GATHER_S)
        except BlockingIOError:
            pass
        except OSError:
            pieces.append(b"")  # how a terminal says that its other end has closed
        if pieces[-1:] == [b""]:
            self._open.discard(descriptor)
        if (data := b"".join(pieces)) and descriptor == self._err:
            self._stderr = (self._stderr + data)[-STDERR_TAIL_BYTES:]
        elif data:
            lines, _, unended = (self._unended + data).replace(b"\r", b"\n").rpartition(b"\n")
            # What is left of an overlong line must not pass for a line.
            self._unended = unended if len(unended) <= MAX_LINE_BYTES else b"\0"
            if lines:
                self._say(LINES, lines)
        return len(data)

    def _say(self, kind: bytes, text: bytes = b"") -> None:
        times = (self._cpu_s, self._wall_s, self._memory_bytes)
        self._pending += b"%s %.6f %.6f %d %d\n%s" % (kind, *times, len(text), text)
        self._said_s = self._wall_s

    def _reap(self) -> bool:
        """Whether any child is left."""
        try:
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if ended[0] == self._pid:
                    self._exit_code = os.waitstatus_to_exitcode(ended[1])
        except ChildProcessError:
            return False
        return True

    def _end_all(self) -> None:
        exit_code = self._exit_code
        while self._reap():
            for pid in _descendants(children_of(os.getpid())):
                with contextlib.suppress(OSError):
                    os.kill(pid, signal.SIGKILL)
            time.sleep(0.001)
        self._exit_code = exit_code


if __name__ == "__main__":
    with contextlib.suppress(BrokenPipeError):
        _Keeper(*json.loads(sys.argv[1])).keep()
