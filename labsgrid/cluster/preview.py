"""The batch jobs that a spec would take, for `plan`."""

from pathlib import Path
from typing import NamedTuple

from labsgrid.cluster.launch import new_launch
from labsgrid.cluster.schedulers import scheduler_for
from labsgrid.cluster.schedulers.billing import fit_to_site
from labsgrid.cluster.schedulers.calls import SchedulerError
from labsgrid.cluster.schedulers.jobscript import job_script
from labsgrid.cluster.schedulers.supply import jobs_for
from labsgrid.spec.spec import Spec
from labsgrid.store.folder import Folder


class JobsPreview(NamedTuple):
    at_once: int
    in_all_max: int | None
    cores: int
    script: str
    notes: list[str]


def preview_jobs(spec: Spec, folder: Folder) -> JobsPreview:
    launch = new_launch(folder, "submit", spec.cluster, Path())
    notes: list[str] = []
    try:
        if scheduler_for(launch).is_installed:
            spec, notes = fit_to_site(spec, launch)
    except SchedulerError as error:
        notes = [f"The scheduler would not take these jobs. {error}"]
    at_once, in_all = jobs_for(spec, spec.run_count)
    script = job_script(spec, scheduler_for(new_launch(folder, "submit", spec.cluster, Path())))
    return JobsPreview(at_once, in_all if spec.mean_run_max_s else None, spec.cluster.cores, script, notes)
