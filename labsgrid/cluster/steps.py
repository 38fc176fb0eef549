"""The things that a driver or a worker does again and again. Each is retried, whatever goes wrong."""

import time
import traceback
from collections.abc import Callable

from labsgrid.cluster.logs import log_line
from labsgrid.common import patience
from labsgrid.common.errors import LabsgridError
from labsgrid.common.retry import Retry
from labsgrid.store.lock import LockedError

BUSY_SHARE = 0.05
"""No step takes more than this share of the time, however large the campaign."""
CALM_SHARE = 0.0015
"""Nor more than this share of a core while nothing changes, since searches run beside it."""


class CannotGoOnError(LabsgridError):
    """The one kind of error that a driver does not try to outlast."""


class Step(Retry):
    def __init__(
        self, action: Callable[[], object], every_s: float = 0.0, now_s: Callable[[], float] = time.monotonic
    ) -> None:
        super().__init__(now_s)
        self._action, self._every_s = action, every_s
        self._done_s = self._wall_s = self._cpu_s = 0.0

    def do_if_due(self, is_calm: bool) -> None:
        cost_s = max(self._wall_s / BUSY_SHARE, self._cpu_s / CALM_SHARE if is_calm else 0.0)
        if time.monotonic() - self._done_s >= max(self._every_s, min(cost_s, patience.SILENCE_S)):
            self.do()

    def do(self) -> bool:
        """Returns whether it was done. After a failure, it is not tried before its pause is over."""
        if not self.is_due:
            return False
        start_s, start_cpu_s, earlier = time.monotonic(), time.process_time(), self.error
        try:
            self._action()
        except (CannotGoOnError, LockedError):
            raise
        except Exception as error:
            self.failed(error)
            if not earlier:
                is_ours = isinstance(error, LabsgridError)
                log_line(f"{self.error if is_ours else traceback.format_exc()}; trying again")
            return False
        if earlier:
            log_line(f"this has passed: {earlier}")
        self.passed()
        self._done_s = time.monotonic()
        self._wall_s, self._cpu_s = self._done_s - start_s, time.process_time() - start_cpu_s
        return True
