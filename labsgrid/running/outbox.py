"""A batch's checkpoints and deliveries on their way into the folder. They wait in memory while it fails."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from labsgrid.common.files import FileError
from labsgrid.common.retry import Retry
from labsgrid.spec.task import Task
from labsgrid.store.envelope import probes_saved_in
from labsgrid.store.folder import Folder


class _OvertakenError(Exception):
    pass


class Outbox:
    """Files are written in the order in which they were put in."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._writes: dict[Path, Callable[[], None]] = {}
        self.retry = Retry()
        self.overtaken: set[Task] = set()
        """Another worker has saved more of these, as when this one was suspended and thought dead."""

    def put_checkpoint(self, task: Task, probes: int, data: bytes) -> None:
        path = self._folder.checkpoint_of(task)

        def refuse_to_go_back() -> None:
            if probes_saved_in(path) > probes:
                raise _OvertakenError

        def write() -> None:
            try:
                self._folder.write(path, data, before_rename=refuse_to_go_back)
            except _OvertakenError:
                self.overtaken.add(task)

        self._writes.pop(path, None)
        self._writes[path] = write

    def put_delivery(self, path: Path, data: bytes, spent_checkpoints: list[Path]) -> None:
        def write() -> None:
            self._folder.write(path, data)
            for checkpoint in spent_checkpoints:
                with contextlib.suppress(OSError):
                    checkpoint.unlink()

        self._writes[path] = write

    def flush(self) -> None:
        for path, write in list(self._writes.items()):
            write()
            del self._writes[path]
        self.retry.passed()

    def try_flush(self) -> None:
        if self._writes and self.retry.is_due:
            try:
                self.flush()
            except FileError as error:
                self.retry.failed(error)
