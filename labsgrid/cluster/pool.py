"""What the driver asks of a source of workers."""

from dataclasses import dataclass

from labsgrid.cluster.snapshot import Job


@dataclass
class Seat:
    """A connected worker."""

    address: str
    name: str
    threads: int
    busy: int = 0


class Pool:
    """The base class supplies nothing, which suits a Dask client whose workers are the user's own."""

    def supervise(self, waiting_runs: int, seats: list[Seat]) -> None:
        """Start and release workers to suit the work. Raises LabsgridError if none can be had."""

    def log_name(self, worker_name: str) -> str:
        return f"worker-{worker_name}"

    def jobs(self) -> list[Job]:
        return []

    def notes(self) -> list[str]:
        """What holds the pool back at present."""
        return []

    def close(self) -> None:
        """Have all workers checkpoint and exit, and wait for them."""
