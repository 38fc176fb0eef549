"""Where a batch is searched: in a process of its own, so that a run that crashes takes no other with it.

The worker forks a template process before it has any threads. Each search process is a fork of that, so it
starts at once, and shares the memory of numba. Its parent only waits, to report how it died and in which run.
"""

import contextlib
import gc
import importlib
import mmap
import os
import queue
import signal
import socket
import struct
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable
from multiprocessing.connection import Connection
from typing import Literal, NamedTuple, NoReturn

from labsgrid.common import patience
from labsgrid.common.errors import LabsgridError
from labsgrid.common.retry import text_of
from labsgrid.running.batch import Batch, BatchWork, FailedTry, Progress
from labsgrid.running.program_search import SIGNAL_GRACE_S
from labsgrid.spec.task import Run

Order = Literal["search", "wait", "stop"]
REPORT_EVERY_S = 0.5
_CURRENT_TRY = struct.Struct("qd")
"""The run's place in its batch, counted from 1, and the Unix time at which its try began."""


class WorkerError(LabsgridError):
    """A fault of the machine, which says nothing about the runs."""


class _Death(NamedTuple):
    exit_code: int
    place: int
    began_s: float


class InThread:
    """A batch in the calling thread. A user's own Dask workers, which cannot be forked, search like this."""

    def __init__(self, batch: Batch, on_try: Callable[[int, float], None] = lambda *_: None) -> None:
        self._order: Order = "search"
        self.work = BatchWork(batch, self._should_stop, on_try)

    @property
    def progress(self) -> Progress:
        return self.work.progress

    def tell(self, order: Order) -> None:
        self._order = order if self._order != "stop" else "stop"

    def perform(self) -> dict[Run, FailedTry]:
        try:
            return self.work.perform()
        except Exception as error:
            raise WorkerError(text_of(error)) from None

    def _should_stop(self) -> bool:
        """It is asked between slices, where waiting is on nobody's clock."""
        while self._order == "wait":
            time.sleep(0.05)
        return self._order == "stop"


class SearchProcesses:
    """Make this before any thread is started. Its processes ignore `signals`, which the worker handles."""

    def __init__(self, signals: Iterable[int]) -> None:
        self._requests, theirs = socket.socketpair()
        self._idle: list[Connection] = []
        self._template_pid = _fork(lambda: _be_template(theirs, signals), self._requests)
        theirs.close()

    def has_died(self) -> bool:
        """Once it has said so, it must not be asked again."""
        return os.waitpid(self._template_pid, os.WNOHANG)[0] != 0

    def take(self) -> Connection:
        with contextlib.suppress(IndexError):
            while (connection := self._idle.pop()).poll():  # an idle one has nothing to say but its death
                connection.close()
            return connection
        ours, theirs = socket.socketpair()
        with theirs:
            socket.send_fds(self._requests, [b"+"], [theirs.fileno()])
        return Connection(ours.detach())

    def give_back(self, connection: Connection) -> None:
        self._idle.append(connection)


class InProcess:
    """The same as `InThread`, but in a search process."""

    def __init__(self, batch: Batch, processes: SearchProcesses) -> None:
        self._batch, self._processes = batch, processes
        self._connection: Connection | None = None
        self._sending = threading.Lock()
        self._order: Order = "search"
        self.progress = Progress()

    def tell(self, order: Order) -> None:
        with self._sending, contextlib.suppress(OSError):
            if self._order not in (order, "stop"):
                self._order = order
                if self._connection:
                    self._connection.send(order)

    def perform(self) -> dict[Run, FailedTry]:
        try:
            with self._sending:
                if self._order == "stop":
                    return {}
                connection = self._connection = self._processes.take()
                connection.send((self._batch, self._order))
            while isinstance(message := connection.recv(), Progress):
                self.progress = message
        except (OSError, EOFError) as error:
            raise WorkerError(f"lost a search process: {error!r}") from None
        finally:
            with self._sending:
                self._connection = None
        if isinstance(message, _Death):
            connection.close()
            return self._failed_try(message)
        self._processes.give_back(connection)
        if isinstance(message, WorkerError):
            raise message
        return message

    def _failed_try(self, death: _Death) -> dict[Run, FailedTry]:
        lasted_s, is_killed = time.time() - death.began_s, death.exit_code == -signal.SIGKILL
        if is_killed:
            time.sleep(SIGNAL_GRACE_S)  # a scheduler kills the processes of a job one after another
        if self._order == "stop" and (is_killed or not death.exit_code):
            return {}
        if is_killed:
            cause = "its process was killed, as happens when a job runs out of memory. Check 'memory'."
        elif death.exit_code < 0:
            cause = f"its process died of signal {-death.exit_code} ({signal.strsignal(-death.exit_code)})"
        else:
            cause = f"its process exited with code {death.exit_code}"
        if not death.place:
            raise WorkerError(f"before a batch began, {cause}")
        run = self._batch.assignments[death.place - 1].run
        return {run: FailedTry(cause, death.began_s, lasted_s, is_killed)}


def _fork(main: Callable[[], None], *to_close: socket.socket) -> int:
    if pid := os.fork():
        return pid
    try:
        for one in to_close:
            one.close()
        main()
    except BaseException:
        traceback.print_exc()
        _exit(1)
    return _exit(0)


def _exit(code: int) -> NoReturn:
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()  # what a user's solver printed belongs in the log
    os._exit(code)


def _be_template(requests: socket.socket, signals: Iterable[int]) -> None:
    for number in signals:
        signal.signal(number, lambda *_: None)  # SIG_IGN would pass on to outside programs
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that the kernel reaps the children
    importlib.import_module("labsgrid.solvers.compiling")
    gc.freeze()  # or collecting garbage would copy the shared pages
    while descriptors := socket.recv_fds(requests, 1, 1)[1]:
        with Connection(descriptors[0]) as connection, contextlib.suppress(OSError):
            _fork(lambda: _watch_search_process(connection), requests)


def _watch_search_process(connection: Connection) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.set_inheritable(connection.fileno(), False)
    current_try = mmap.mmap(-1, _CURRENT_TRY.size)
    _, status = os.waitpid(_fork(_SearchProcess(connection, current_try).serve), 0)
    with contextlib.suppress(OSError):
        connection.send(_Death(os.waitstatus_to_exitcode(status), *_CURRENT_TRY.unpack(current_try)))


class _SearchProcess:
    """The main thread searches. Another one takes the worker's orders, and reports the progress."""

    def __init__(self, connection: Connection, current_try: mmap.mmap) -> None:
        self._connection, self._current_try = connection, current_try
        self._next: queue.SimpleQueue[InThread | None] = queue.SimpleQueue()
        self._current: InThread | None = None
        self._sending = threading.Lock()

    def serve(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        while current := self._next.get():
            outcome: object
            try:
                outcome = current.perform()
            except WorkerError as error:
                outcome = error
            self._note_try(0, 0.0)
            with self._sending, contextlib.suppress(OSError, ValueError):
                self._current = None
                self._connection.send(outcome)
                sys.stdout.flush()

    def _note_try(self, place: int, began_s: float) -> None:
        _CURRENT_TRY.pack_into(self._current_try, 0, place, began_s)

    def _listen(self) -> None:
        with contextlib.suppress(OSError, EOFError):
            while True:
                if self._connection.poll(REPORT_EVERY_S):
                    self._take(self._connection.recv())
                with self._sending:
                    if self._current:
                        self._connection.send(self._current.progress)
        # The worker has died, which need not cost the run its work.
        self._take("stop")
        self._next.put(None)
        time.sleep(patience.STOP_S)
        _exit(1)

    def _take(self, message: Order | tuple[Batch, Order]) -> None:
        if isinstance(message, tuple):
            self._current = InThread(message[0], self._note_try)
            self._current.tell(message[1])
            self._next.put(self._current)
        elif current := self._current:
            current.tell(message)
            if message == "stop" and current.work.is_compiling:  # which can take long, and saves nothing
                _exit(0)
