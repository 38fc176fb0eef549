"""Which runs a worker holds. A driver that cannot hear it reads this, and does not start them twice."""

import time
from dataclasses import dataclass
from typing import Any

from labsgrid.common import liveness, patience
from labsgrid.common.files import names_in
from labsgrid.common.version import __version__
from labsgrid.spec.task import Run
from labsgrid.store.envelope import DamagedError
from labsgrid.store.facts import Fact
from labsgrid.store.folder import Folder
from labsgrid.store.jsonfile import from_json


@dataclass(frozen=True)
class Claim(liveness.Process):
    """Its worker touches the file as a heartbeat, and deletes it when it leaves in good order."""

    runs: tuple[Run, ...]
    node: str = ""
    job: str = ""
    began_s: float = 0.0
    """With `cores`, this says what the job has held."""
    cores: int = 0
    version: str = "0.2"
    """Of labsgrid. That version was the only one whose claims left it out."""

    @classmethod
    def of(cls, job: Fact, runs: tuple[Run, ...]) -> "Claim":
        """Of this process."""
        whose = {"node": job.host, "job": job.job, "began_s": job.began_s, "cores": job.cores}
        fields: dict[str, Any] = {**liveness.this_process(), **whose}
        return cls(**fields, runs=runs, version=__version__)

    def as_loss(self, last_beat_s: float) -> Fact:
        """The fact that this worker leaves if that heartbeat was its last."""
        error, lasted_s = (
            "it fell silent: it was killed or suspended, or its node failed",
            last_beat_s - self.began_s,
        )
        return Fact("lost", self.node or self.host, self.job, None, error, self.began_s, lasted_s, self.cores)


def claiming_workers(folder: Folder) -> set[str]:
    return {name for name in names_in(folder.claims) if not name.startswith(".")}


def is_any_run_held(folder: Folder) -> bool:
    """By a worker that may still live, as far as one look can tell."""
    return any(
        claim.runs and claim.runs_here() is not False and time.time() - beat_s < patience.STOP_S
        for claim, beat_s in read_claims(folder)
    )


def read_claims(folder: Folder) -> list[tuple[Claim, float]]:
    """All that are sound, each with the time of its last heartbeat."""
    found = (read_claim(folder, worker) for worker in claiming_workers(folder))
    return [(claim, beat_s) for claim, beat_s in found if claim]


def read_claim(folder: Folder, worker_id: str) -> tuple[Claim | None, float]:
    """With the time of its last heartbeat."""
    try:
        data, beat_s = liveness.read_with_heartbeat(folder.claims / worker_id)
        return from_json(Claim, data), beat_s
    except (FileNotFoundError, DamagedError):
        return None, 0.0
