"""What a worker does with the runs it is handed: search, checkpoint, and deliver records."""

import contextlib
import errno
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeVar

from labsgrid.common import patience
from labsgrid.common.errors import LabsgridError
from labsgrid.common.files import FileError, read_with, refresh_folder
from labsgrid.common.quantities import MAX_COUNT
from labsgrid.common.retry import Retry, keep_trying
from labsgrid.running.outbox import Outbox
from labsgrid.running.part_search import PartSearch, warm_exact_search
from labsgrid.running.program_search import ProgramSearch
from labsgrid.running.search import Search, warm_solver
from labsgrid.solvers.names import parse_name, without_start_label
from labsgrid.spec.spec import EXACT, Spec
from labsgrid.spec.task import Effort, Limits, Run, Task
from labsgrid.store.envelope import Checkpoint, DamagedError, Finished, pack_delivery
from labsgrid.store.folder import Folder

T = TypeVar("T")
AnySearch = Search | PartSearch | ProgramSearch
DELIVER_EVERY_S = 1.0
OVERDUE_S = 5.0
"""A batch that takes this long was misjudged, and gives back the runs that wait in it."""
MAX_DELIVERED_STATE_BYTES = 32 * 1024
"""A larger final state stays in its own checkpoint file."""
_MACHINE_FAULTS = (
    errno.EIO,
    errno.ESTALE,
    errno.ENOSPC,
    errno.EDQUOT,
    errno.EROFS,
    errno.EMFILE,
    errno.EAGAIN,
)
"""Wherever one of these is raised, it is the worker's and not the run's."""


@dataclass(frozen=True)
class Assignment:
    run: Run
    ladder: tuple[Limits, ...]
    """The limits that still lack a record, in rising order."""
    saved: Path | bytes | None
    """A state to go on from, unless the task's own checkpoint is further."""


@dataclass(frozen=True)
class Batch:
    id: str
    folder: Path
    checkpoint_every_s: float
    assignments: tuple[Assignment, ...]
    has_checkpoints: bool = True
    """False if it has a run of an outside program, which would start anew if it were stopped."""


class FailedTry(NamedTuple):
    error: str
    """The cause on the first line, and then any traceback."""
    began_s: float
    """As a Unix time."""
    lasted_s: float
    is_killed: bool = False


class Progress(NamedTuple):
    effort: Effort | None = None
    """Of the run that is being searched, once it has made a probe."""
    try_began_s: float = 0.0
    file_error: str | None = None
    is_blocked: bool = False
    """Whether that error keeps the batch from searching."""


class BatchWork:
    """Only files say what was done: whatever has no record afterwards is simply handed out again.

    A fault of the file system is never a run's failure. The batch searches on, or waits, and tries again.
    `on_try` is told each run's place in the batch and the time, before any of its solver's code is called.
    """

    def __init__(
        self,
        batch: Batch,
        should_stop: Callable[[], bool],
        on_try: Callable[[int, float], None] = lambda *_: None,
    ) -> None:
        self._batch = batch
        self._folder = Folder(batch.folder)
        self._should_stop, self._on_try = should_stop, on_try
        self._started_s = self._delivered_s = time.monotonic()
        self._try_began_s = 0.0
        self._finished: list[Finished] = []
        self._spent_checkpoints: list[Path] = []
        self._deliveries = 0
        self._blocked = Retry()
        self._current: tuple[AnySearch, Task] | None = None
        self.outbox = Outbox(self._folder)
        self.is_compiling = True

    @property
    def progress(self) -> Progress:
        effort = None
        if (current := self._current) and (search := current[0]).probes:
            effort = Effort(current[1], search.probes, search.cpu_s, search.wall_s, search.best_energy)
        blocked_by = self._blocked.error
        return Progress(effort, self._try_began_s, blocked_by or self.outbox.retry.error, bool(blocked_by))

    def perform(self) -> dict[Run, FailedTry]:
        """Returns the tries that failed. A fault of the machine is raised."""
        self._compile()
        failures = {}
        self._insist(lambda: refresh_folder(self._folder.checkpoints))
        try:
            for place, assignment in enumerate(self._batch.assignments, 1):
                holds_up_others = assignment is not self._batch.assignments[-1]
                self._current, self._try_began_s = None, time.time()
                self._on_try(place, self._try_began_s)
                try:
                    if self._should_stop() or not self._climb(assignment, holds_up_others):
                        break
                except FileError:
                    raise
                except (Exception, SystemExit) as error:
                    if isinstance(error, OSError) and error.errno in _MACHINE_FAULTS:
                        raise
                    lasted_s = time.time() - self._try_began_s
                    failures[assignment.run] = FailedTry(_text_of(error), self._try_began_s, lasted_s)
        finally:
            self._current = None
            self._deliver()
            self._insist(self.outbox.flush, patience.SILENCE_S)
        return failures

    def _compile(self) -> None:
        """All compiling comes first, so that a process can exit during it with nothing to save."""
        places: dict[tuple[str, int], int] = {}
        for place, item in enumerate(self._batch.assignments, 1):
            places.setdefault((item.run.solver, item.run.length), place)
        for (solver, length), place in places.items():
            self._on_try(place, time.time())
            # The same error is raised again in the run's own try, and is counted there.
            with contextlib.suppress(Exception, SystemExit):
                if solver == EXACT and self._spec and self._spec.is_proof:
                    warm_exact_search()
                else:
                    warm_solver(solver, length)
        self.is_compiling, self._started_s = False, time.monotonic()

    def _insist(self, action: Callable[[], T], stop_patience_s: float = 0.0) -> T:
        """Repeat a read or write that there is no going on without, until the batch is told to stop."""
        while not (self._blocked.error and self._should_stop()):
            if not self._blocked.is_due:
                time.sleep(0.05)
                continue
            try:
                result = action()
            except FileError as error:
                self._blocked.failed(error)
            else:
                self._blocked.passed()
                return result
        return keep_trying(action, FileError, stop_patience_s)

    def _climb(self, assignment: Assignment, holds_up_others: bool) -> bool:
        """Take a run through its limits. False if it was paused."""
        run = assignment.run
        spec = self._spec if _needs_spec(run.solver) else None
        program, init = (spec.program_of(run.solver), spec.start_of(run)) if spec else (None, None)
        if without_start_label(run.solver) != run.solver and init is None:
            raise LabsgridError(f"{self._folder.manifest} has no start sequence for {run}")
        if program:
            with contextlib.closing(ProgramSearch(run, program, assignment.ladder[-1], init)) as outside:
                return all(
                    self._pass(outside, Task(run, limits), holds_up_others) for limits in assignment.ladder
                )
        if spec and spec.is_proof and init:
            task = Task(run, assignment.ladder[0])
            part = PartSearch(run, self._furthest_state(task, assignment.saved), init)
            return self._pass(part, task, holds_up_others)
        search = None
        for limits in assignment.ladder:
            task = Task(run, limits)
            search = self._furthest(task, search, assignment.saved, init)
            if not self._pass(search, task, holds_up_others):
                return False
        return True

    @cached_property
    def _spec(self) -> Spec | None:
        self._insist(lambda: refresh_folder(self._folder.root))
        return self._insist(self._folder.read_spec)

    def _pass(self, search: AnySearch, task: Task, holds_up_others: bool) -> bool:
        self._current = (search, task)
        if is_over := self._search(search, task, holds_up_others):
            self._finish(search, task)
        return is_over

    def _furthest(
        self, task: Task, search: Search | None, offered: Path | bytes | None, init: str | None
    ) -> Search:
        if search is not None and search.is_hit:
            return search
        best = self._furthest_state(task, None if search else offered)
        if search is not None and (best is None or best.record["cntProbe"] <= search.probes):
            return search
        search = Search(task.run, best, init)
        if init and search.first_sequence != init:
            raise LabsgridError(f"{task.run.solver} did not start from the sequence that 'init' gave it")
        return search

    def _furthest_state(self, task: Task, offered: Path | bytes | None) -> Checkpoint | None:
        loaded = self._insist(lambda: [_load(self._folder.checkpoint_of(task)), _load(offered)])
        states = [state for state in loaded if state and Effort.of(state.record).fits(task.limits)]
        return max(states, key=lambda state: state.record["cntProbe"], default=None)

    def _search(self, search: AnySearch, task: Task, holds_up_others: bool) -> bool:
        saved_s = time.monotonic()
        while not search.is_over(task.limits):
            now_s = time.monotonic()
            is_pausing = self._should_stop() or (holds_up_others and now_s - self._started_s > OVERDUE_S)
            if search.probes and (is_pausing or now_s - saved_s >= self._batch.checkpoint_every_s):
                # Records first, so that no checkpoint lies beyond a limit that has no record.
                self._deliver()
                # A program's lost attempt counts for nothing, however far it came.
                probes = MAX_COUNT if isinstance(search, ProgramSearch) else search.probes
                self.outbox.put_checkpoint(task, probes, search.checkpoint(search.record(task.limits)))
                saved_s = time.monotonic()
            if now_s - self._delivered_s >= DELIVER_EVERY_S:
                self._deliver()
            self.outbox.try_flush()
            if is_pausing or task in self.outbox.overtaken:
                return False
            search.advance(task.limits)
        return True

    def _finish(self, search: AnySearch, task: Task) -> None:
        record = search.record(task.limits)
        state = search.checkpoint(record) if isinstance(search, Search) and not search.is_hit else b""
        if len(state) > MAX_DELIVERED_STATE_BYTES:
            self.outbox.put_checkpoint(task, search.probes, state)
            state = b""
        else:
            self._spent_checkpoints.append(self._folder.checkpoint_of(task))
        self._finished.append(Finished(record, state))

    def _deliver(self) -> None:
        if not self._finished:
            return
        path = self._folder.delivery(self._batch.id, self._deliveries)
        self.outbox.put_delivery(path, pack_delivery(self._finished), self._spent_checkpoints)
        self._finished, self._spent_checkpoints = [], []
        self._deliveries += 1
        self._delivered_s = time.monotonic()


def _text_of(error: BaseException) -> str:
    """Our own errors explain themselves. For any other, the traceback is what its author needs."""
    if isinstance(error, LabsgridError):
        return str(error)
    return f"{type(error).__name__}: {error}\n{''.join(traceback.format_exception(error))}"


def _needs_spec(solver: str) -> bool:
    """A built-in solver's name says all about a run with a random start."""
    return parse_name(solver)[1] is None or without_start_label(solver) != solver


def _load(place: Path | bytes | None) -> Checkpoint | None:
    if place is None:
        return None
    try:
        return Checkpoint.from_bytes(place if isinstance(place, bytes) else read_with(Path.read_bytes, place))
    except FileNotFoundError:
        return None
    except DamagedError as error:
        raise DamagedError(f"{place!s:.300}: {error}. 'labsgrid resume' sets it aside.") from None
