"""How a campaign was last started, so that `resume` can repeat it and `cancel` can find its jobs."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from labsgrid.common.files import as_spelled, is_same_file, read_with
from labsgrid.spec.profile import Profile
from labsgrid.store.envelope import DamagedError
from labsgrid.store.folder import Folder
from labsgrid.store.jsonfile import from_json, to_json


@dataclass(frozen=True)
class Launch:
    command: Literal["run", "submit"]
    kind: Literal["local", "slurm", "pbs"]
    folder: str
    """The results folder's real path at the time. A copy of the folder is thereby told from the original."""
    workdir: str
    spelled_folder: str | None = None
    profile: Profile | None = None
    """It says where the jobs are, also when the spec has been replaced. Version 0.1 left it out."""

    @property
    def path_for_jobs(self) -> str:
        return self.spelled_folder or self.folder

    @property
    def job_name(self) -> str:
        """Ten characters: all that PBS Pro's `qstat -u` shows."""
        return f"lw{hashlib.blake2b(os.fsencode(self.folder), digest_size=4).hexdigest()}"

    @property
    def spare_job_name(self) -> str:
        return f"ls{self.job_name[2:]}"

    @property
    def job_names(self) -> tuple[str, ...]:
        """With that of version 0.1's driver jobs."""
        return self.job_name, self.spare_job_name, f"ld{self.job_name[2:]}"

    def is_of(self, folder: Folder) -> bool:
        return any(is_same_file(Path(path), folder.root) for path in (self.folder, self.path_for_jobs))


def new_launch(folder: Folder, command: Literal["run", "submit"], profile: Profile, workdir: Path) -> Launch:
    real, spelled = folder.root.resolve(), as_spelled(folder.root)
    return Launch(command, profile.kind, str(real), str(as_spelled(workdir)), str(spelled), profile)


def read_launch(folder: Folder) -> Launch | None:
    try:
        return from_json(Launch, read_with(Path.read_bytes, folder.launch))
    except (FileNotFoundError, DamagedError):
        return None


def write_launch(folder: Folder, launch: Launch) -> None:
    folder.write(folder.launch, to_json(launch))
