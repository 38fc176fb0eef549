"""What the scheduler's listing says of a campaign's jobs."""

import contextlib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from labsgrid.cluster.schedulers.base import WAITING, Listed
from labsgrid.cluster.status.snapshot import Job, JobState
from labsgrid.common.files import FileError, names_in
from labsgrid.store.facts import Fact
from labsgrid.store.folder import Folder


def jobs_of(
    listing: Iterable[Listed], driver_job: str | None = None, connected: Collection[str] = ()
) -> list[Job]:
    """The jobs of an array that wait for the same reason are one entry."""
    jobs: dict[tuple[str, str], Job] = {}
    for one in listing:
        if one.state in WAITING:
            reason = "the spare job" if one.is_spare and one.state == "queued" else one.reason
            like = jobs.get((one.group, reason))
            job = (
                replace(like, id=one.group, count=like.count + 1)
                if like
                else Job(one.id, "worker", "queued", reason)
            )
            jobs[one.group, reason] = job
        elif one.state != "failed":
            is_starting = one.state == "running" and one.id not in connected
            state: JobState = "ending" if one.state == "ending" else "starting" if is_starting else "running"
            reason = "suspended" if one.state == "suspended" else ""
            jobs[one.id, ""] = Job(one.id, "driver" if one.id == driver_job else "worker", state, reason)
    return list(jobs.values())


def why_blocked(listing: Sequence[Listed]) -> str | None:
    if not (blocked := [job for job in listing if job.state == "blocked"]):
        return None
    if never := [job for job in blocked if job.can_never_start]:
        return (
            f"{len(never):,} jobs can never start ({never[0].reason}). Check 'queue', 'account', 'walltime', "
            "'cores' and 'memory' in the profile against the site's limits, then submit again."
        )
    return (
        f"{len(blocked):,} jobs are held, or their allocation is spent ({blocked[0].reason}). They start "
        "when somebody releases them or renews it: ask the site's administrators."
    )


def why_no_log(listing: Iterable[Listed], folder: Folder) -> str | None:
    """A job opens its log before anything else. One that cannot see the folder can leave no fact either."""
    running = [job.id for job in listing if job.state == "running"]
    with contextlib.suppress(FileError):
        logs = names_in(folder.logs) if running else []
        if job := next((job for job in running if folder.log_of(f"job-{job}").name not in logs), None):
            return f"Job {job} runs, but has left no log. If that lasts, its node cannot see {folder.root}."
    return None


def facts_of_failed_jobs(listing: Iterable[Listed], known: Iterable[Fact]) -> list[Fact]:
    """A job that dies before its script can act leaves no trace but its line in the scheduler's listing."""
    if not (failed := [job for job in listing if job.state == "failed"]):
        return []
    own = [fact for fact in known if not fact.run]
    started = {fact.job for fact in own if fact.event in ("started", "left")}
    explained = {(fact.job, fact.error) for fact in own}
    has_failed = {fact.job for fact in own if fact.event in ("error", "version")}
    facts = []
    for job in failed:
        if job.id in started or job.reason == "NODE_FAIL":
            fact = Fact("lost", job.host, job.id, error=f"the scheduler ended the job as {job.reason}")
        else:
            error = f"the scheduler lists it as {job.reason}, and it wrote nothing. Cannot tell why."
            fact = Fact("error", job.host, job.id, error=error)
        facts += [fact] * (job.id not in has_failed and (job.id, fact.error) not in explained)
    return facts
