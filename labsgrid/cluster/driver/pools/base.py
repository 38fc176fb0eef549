"""What the driver asks of a source of workers."""

import math
import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from labsgrid.cluster.status.snapshot import Job
from labsgrid.cluster.verdicts import Verdicts
from labsgrid.common.retry import Retry
from labsgrid.store.facts import Fact


@dataclass
class Worker:
    """A connected worker, as the driver knows it."""

    address: str
    id: str
    """Of its process, which may connect many times."""
    job: str
    host: str
    cores: int
    began_s: float = 0.0
    deadline_s: float = math.inf
    """When its job must save and exit. Both times are on the driver's monotonic clock."""
    is_ours: bool = True
    """False for a worker of the user's own Dask cluster."""
    takes_orders: bool = True
    busy: int = 0
    file_error: str | None = None
    waits_for_files: bool = False
    retry: Retry = field(default_factory=Retry)
    """It fails when a batch comes back through a fault of the worker, which then gets none for a while."""
    is_dismissed: bool = False

    @property
    def left_s(self) -> float:
        return self.deadline_s - time.monotonic()

    @property
    def error(self) -> str | None:
        return self.file_error or self.retry.error

    @property
    def is_blocked(self) -> bool:
        """Whether its error keeps it from searching."""
        return self.waits_for_files or self.retry.error is not None


class Pool:
    """The base class supplies nothing, which suits a Dask client whose workers are the user's own."""

    def supervise(self, open_runs: int, workers: list[Worker], verdicts: Verdicts) -> None:
        """Start workers to suit the work. Raises CannotGoOnError if none can ever be had."""

    def new_facts(self, known: Iterable[Fact]) -> list[Fact]:
        """Of workers that ended before they could write any themselves."""
        return []

    def surplus(self) -> int:
        """How many workers may leave without others taking their places."""
        return 0

    def avoided_hosts(self) -> Collection[str]:
        return ()

    def shortened_walltime_s(self, job: str) -> float | None:
        return None

    def why_no_next_job(self) -> str | None:
        return None

    def jobs(self) -> list[Job]:
        return []

    def notes(self) -> list[str]:
        """What holds the pool back at present."""
        return []

    def close(self) -> None:
        """Have all workers checkpoint and exit, and wait for them."""
