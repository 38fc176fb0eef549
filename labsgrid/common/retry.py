"""The one way to retry: pause for a quarter as long as the thing has been failing, and try again."""

import time
from collections.abc import Callable
from typing import TypeVar

from labsgrid.common import patience
from labsgrid.common.errors import LabsgridError
from labsgrid.common.files import FileError

T = TypeVar("T")
SHORTEST_PAUSE_S = 0.2


class Retry:
    """Says when something that has failed is due to be tried again, and remembers why it failed."""

    def __init__(self, now_s: Callable[[], float] = time.monotonic) -> None:
        self._now_s = now_s
        self._failed_at_s = 0.0
        self._is_hurried = False
        self.error: str | None = None
        self.failing_s = 0.0

    @property
    def pause_s(self) -> float:
        return min(patience.NEXT_TRY_S, max(SHORTEST_PAUSE_S, self.failing_s / 4))

    @property
    def is_due(self) -> bool:
        return self.error is None or self._is_hurried or self.since_failure_s >= self.pause_s

    def failed(self, error: BaseException | str) -> None:
        if self.error is not None:
            # A much longer gap than any pause means that this process was suspended.
            self.failing_s += min(self.since_failure_s, 2 * patience.NEXT_TRY_S)
        self.error, self._failed_at_s, self._is_hurried = text_of(error), self._now_s(), False

    @property
    def since_failure_s(self) -> float:
        return self._now_s() - self._failed_at_s

    def try_now(self) -> None:
        """End the pause, since something has changed."""
        self._is_hurried = True

    def passed(self) -> None:
        self.error, self.failing_s = None, 0.0


def keep_trying(
    action: Callable[[], T],
    errors: type[Exception] | tuple[type[Exception], ...],
    patience_s: float,
    on_error: Callable[[Exception], None] = lambda _: None,
) -> T:
    """Retry in this thread, and raise the last error when patience runs out."""
    retry, deadline_s = Retry(), time.monotonic() + patience_s
    while True:
        try:
            return action()
        except errors as error:
            retry.failed(error)
            if time.monotonic() + retry.pause_s > deadline_s:
                raise
            on_error(error)
            time.sleep(retry.pause_s)


def text_of(error: BaseException | str) -> str:
    """Without a file error's advice to run the command again, which does not suit a retry."""
    if isinstance(error, FileError):
        return error.problem
    return str(error) if isinstance(error, str | LabsgridError) else repr(error)
