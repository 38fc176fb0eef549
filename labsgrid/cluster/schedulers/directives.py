"""The head of a job script: what dask-jobqueue writes, less what the profile replaces or drops."""

import math
from collections.abc import Iterable
from typing import Any
from unittest import mock

from labsgrid.cluster.dasksettings import own_dask_settings
from labsgrid.cluster.launch import Launch
from labsgrid.cluster.schedulers.base import clock_text
from labsgrid.spec.directives import options_in
from labsgrid.spec.profile import Profile

# An option of the user's that displaces another one of ours.
_RIVALS = {
    "--mem-per-cpu": "--mem",
    "--mem-per-gpu": "--mem",
    "--cpus-per-gpu": "--cpus-per-task",
    "--ntasks-per-node": "--ntasks",
    "--threads-per-core": "--hint",
    "--ntasks-per-core": "--hint",
    "nodes": "select",
    "ncpus": "select",
    "max_walltime": "walltime",
    "min_walltime": "walltime",
    "pmem": "mem",
    "procs": "nodes",
}


def header(launch: Launch, profile: Profile, ours: Iterable[str], **options: Any) -> list[str]:
    # Importing dask-jobqueue 0.9 would replace the handler of Ctrl-C, and raise in any but the main thread.
    with mock.patch("signal.signal"):
        from dask_jobqueue.pbs import PBSJob
        from dask_jobqueue.slurm import SLURMJob
    with own_dask_settings():
        job = (SLURMJob if profile.kind == "slurm" else PBSJob)(
            job_name=launch.job_name,
            cores=profile.cores,
            processes=1,
            memory=1,  # Dask's own limit, which no directive shows
            queue=profile.queue,
            account=profile.account,
            walltime=clock_text(math.ceil(profile.walltime_s)),
            job_extra_directives=list(ours),
            **options,
        )
    lines = [line.split(maxsplit=1) for line in job.job_header.splitlines()]
    named = {key for line in profile.directives for key in options_in(line, profile.kind)}
    gone = {*named, *(_RIVALS[key] for key in named if key in _RIVALS), *profile.drop_directives}
    kept = [_without(gone, option, profile) for _, option in lines]
    return [f"{lines[0][0]} {option}" for option in (*kept, *profile.directives) if option]


def _without(gone: set[str], line: str, profile: Profile) -> str:
    options = options_in(line, profile.kind)
    if not line.startswith("-l "):
        return "" if gone & options.keys() else line
    resources = ",".join(f"{key}={value}" for key, value in options.items() if key not in gone)
    return resources and f"-l {resources}"


def memory_mib(profile: Profile, default_bytes: int) -> int | None:
    return math.ceil((profile.memory_bytes or default_bytes) / 2**20) if profile.asks_memory else None
