"""Fitting a profile to what the site would bill for its jobs, by a dry run before anything is queued."""

import re
from dataclasses import replace
from typing import Any

from labsgrid.cluster.launch import Launch
from labsgrid.cluster.schedulers import scheduler_for
from labsgrid.cluster.schedulers.calls import SchedulerError, insist
from labsgrid.cluster.schedulers.jobscript import job_script_bytes, may_use_more_cores
from labsgrid.spec.profile import cores_that_fit
from labsgrid.spec.spec import Spec

# A dry run fails like this while all nodes are drained, though the job itself would be queued.
_NO_NODE_NOW = re.compile(r"node configuration is not available|Required node not available")


def fit_to_site(spec: Spec, launch: Launch) -> tuple[Spec, list[str]]:
    """The spec with the cores that its jobs get, and what the user should know. Raises a refusal."""

    def changed(**profile: Any) -> Spec:
        return replace(spec, cluster=replace(spec.cluster, **profile))

    def billed_cores(one: Spec) -> float | None:
        scheduler = scheduler_for(replace(launch, profile=one.cluster))
        return insist(lambda: scheduler.billed_cores(job_script_bytes(one, scheduler)), 0)

    try:
        try:
            billed = billed_cores(spec)
        except SchedulerError as error:
            if error.is_known_to_pass:
                raise
            # The profile may count hardware threads, and so ask for more cores than any node has.
            with_threads = changed(drop_directives=(*spec.cluster.drop_directives, "--hint"))
            billed, spec = billed_cores(with_threads), with_threads
    except SchedulerError as error:
        if not (error.is_known_to_pass or _NO_NODE_NOW.search(str(error))):
            raise
        return spec, [
            f"Cannot tell how many cores each job would be billed for, as no job can start now. {error}"
        ]

    notes, profile = [], spec.cluster
    fitting = profile.memory_bytes and cores_that_fit(profile.memory_bytes, spec.core_memory_mib)
    usable = int(min(billed or 0, fitting or billed or 0))
    if spec.is_proof and fitting and fitting < profile.cores:
        notes.append(
            f"Each part of this proof needs about {spec.core_memory_mib:,} MB, so a job's memory holds only "
            f"{fitting} of its {profile.cores} searches. Raise 'memory', or leave it out."
        )
    if usable > profile.cores and may_use_more_cores(spec):
        notes.append(
            f"This site bills {billed:g} cores for a job that asks for {profile.cores}, as where it hands "
            f"out whole nodes. So each job will search on {usable}."
        )
        spec = changed(cores=usable)
    cores = spec.cluster.cores
    if (held := max(billed or 0, cores)) >= (used := min(cores, spec.run_count)) + 1:
        remedy = "Add runs, or lower 'cores'" if used < cores else "Check 'cores', 'memory' and 'directives'"
        notes.append(
            f"Each job would be billed for {held:g} cores, and search on {used}. {remedy}, or choose a queue "
            "that shares its nodes."
        )
    if billed and billed < cores:
        notes.append(
            f"Each job's {cores} searches would share {billed:g} cores, as this site counts hardware "
            "threads. They will be slower than on cores of their own, and loadFactor will not show it."
        )
    return spec, notes
