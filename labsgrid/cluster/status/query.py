"""`status`: it works from any shell, with or without a live driver, and changes nothing."""

import contextlib
import os
from dataclasses import replace
from os import PathLike
from typing import NamedTuple

from labsgrid.cluster.launch import Launch, read_launch
from labsgrid.cluster.logs import read_tail
from labsgrid.cluster.schedulers import scheduler_with_jobs
from labsgrid.cluster.schedulers.base import Listed
from labsgrid.cluster.schedulers.calls import SchedulerError
from labsgrid.cluster.status.causes import failed_start, failures_of, notes_of
from labsgrid.cluster.status.held import core_hours_held
from labsgrid.cluster.status.jobs import facts_of_failed_jobs, jobs_of, why_blocked, why_no_log
from labsgrid.cluster.status.progress import State, Status, describe
from labsgrid.cluster.status.snapshot import Snapshot, read_snapshot
from labsgrid.cluster.verdicts import Verdicts, judge
from labsgrid.common.files import names_in
from labsgrid.spec.task import Effort
from labsgrid.store.facts import Fact, read_facts
from labsgrid.store.folder import Folder
from labsgrid.store.ledger import Ledger
from labsgrid.store.lock import live_holder
from labsgrid.store.reading import read_progress


class _Finding(NamedTuple):
    state: State
    note: str | None = None
    error: str | None = None
    blocked: str | None = None


def status(folder: str | PathLike[str]) -> Status:
    """Progress, running tasks, jobs, failures and core-hours of a campaign."""
    opened = Folder.existing(folder)
    spec = opened.read_spec()
    names = names_in(opened.root)
    holder = live_holder(opened)
    snapshot, facts = read_snapshot(opened), read_facts(opened)
    progress = read_progress(opened, spec)
    finding = _Finding("running")
    if holder is None:
        snapshot, finding = _without_driver(opened, snapshot, names, facts, progress.ledger)
    if progress.ledger.open_run_count and _is_disk_full(opened):
        # Other advice would rest on facts and reports that could not be written.
        note = f"The disk of {opened.root} is full, so no work can be saved. Free some space there."
        snapshot = replace(snapshot, notes=(note,))
    flaws = [f"{flaw}. 'labsgrid resume' deals with it." for flaw in progress.flaws]
    snapshot = replace(snapshot, notes=(*flaws, *snapshot.notes))
    paused = map(Effort.of, progress.checkpoints.values())
    found = describe(
        opened, progress.ledger, snapshot, finding.state, paused, str(holder) if holder else None
    )
    held = core_hours_held(opened, facts, has_driver=holder is not None)
    # Imported runs, and those on a user's own Dask workers, were searched on cores that no fact counts.
    held = held if held and held >= found.core_hours_used else None
    return replace(found, core_hours_held=held, blocked=finding.blocked)


def _is_disk_full(folder: Folder) -> bool:
    """Nobody can have written that down."""
    with contextlib.suppress(OSError):
        disk = os.statvfs(folder.root)
        return disk.f_blocks > 0 and disk.f_bavail == 0 and not disk.f_flag & os.ST_RDONLY
    return False


def _without_driver(
    folder: Folder, last: Snapshot, names: list[str], facts: list[Fact], ledger: Ledger
) -> tuple[Snapshot, _Finding]:
    """No driver is there to say what is happening, so the facts and the scheduler must."""
    launch = read_launch(folder)
    scheduler = scheduler_with_jobs(folder, launch)
    listing: list[Listed] = []
    finding = None
    try:
        listing = scheduler.list_jobs() if scheduler else []
    except SchedulerError as error:
        note = f"The scheduler does not answer, so nothing is known of the jobs. Ask again later. {error}"
        finding = _Finding("unknown", note)
    newest_s = max((fact.at_s for fact in facts), default=0.0)
    verdicts = judge(
        [*facts, *(replace(one, at_s=newest_s + 1) for one in facts_of_failed_jobs(listing, facts))]
    )
    failures = failures_of(verdicts, folder) if facts else last.failures

    if folder.cancel_marker.name in names:
        finding = _Finding("cancelled")
    elif last.error or read_tail(folder.end_marker):  # a job that gives up on starting writes its id there
        finding = _Finding("failed", error=last.error or failed_start(verdicts.failed_starts))
    elif (
        not finding and scheduler and launch and ledger.open_run_count and folder.end_marker.name not in names
    ):
        finding = _by_the_jobs(launch, listing, verdicts, is_untried=folder.untried_marker.name in names)
    has_failures = bool(ledger.open_among(failure.run for failure in failures))
    finding = finding or _Finding("failed" if has_failures else "stopped")

    notes = [finding.note] if finding.note else []
    if ledger.open_run_count and not finding.error:
        notes += [f"The last driver was held up: {trouble.message}." for trouble in last.troubles]
        notes += filter(None, [*notes_of(verdicts, ledger), why_no_log(listing, folder)])
    jobs = tuple(jobs_of(listing))
    return Snapshot(0, 0, (), jobs, failures, tuple(notes), finding.error, (), last.improved), finding


def _by_the_jobs(
    launch: Launch, listing: list[Listed], verdicts: Verdicts, is_untried: bool
) -> _Finding | None:
    states = {job.state for job in listing if not job.is_spare}
    spare = next((job for job in listing if job.is_spare and job.state == "queued"), None)
    is_running, blocked = bool(states & {"running", "suspended"}), why_blocked(listing)
    if launch.command == "run":
        note = "The driver has gone. Its jobs go on with the runs that they hold."
        return _Finding("stopped", note) if is_running else None
    if launch.profile is None and states - {"ending", "failed"}:
        return _Finding(
            "stopped", "An earlier version of labsgrid queued these jobs. 'resume' replaces them."
        )
    if is_running or "queued" in states:
        return _Finding("running" if is_running else "queued", blocked)
    if any(job.can_never_start for job in listing):
        return _Finding("failed", error=blocked)
    if blocked:
        return _Finding("queued", blocked, blocked=blocked)
    if spare and not (spare.host or "stuck" in states):
        return _Finding("queued", "Only the spare job is left. It starts within minutes, and queues others.")
    if is_untried and "stuck" not in states:
        return _Finding("failed", error=failed_start(verdicts.failed_starts))
    stuck = next((f"The jobs are stuck ({job.reason})" for job in listing if job.state == "stuck"), None)
    left = "Only the spare job is left, and it waits for its host" if spare else "No job is left"
    return _Finding(
        "stopped", f"{stuck or left}. 'labsgrid resume DIR --if-stalled' mends that, also in a crontab."
    )
