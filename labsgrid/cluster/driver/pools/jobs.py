"""Workers as batch jobs. A thread of its own asks the scheduler, whose commands may hang for minutes.

dask-jobqueue's own clusters never ask the scheduler, so they miss a refused submission and a job that
dies before it connects.
"""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Collection, Iterable

from labsgrid.cluster.driver.pools.base import Pool, Worker
from labsgrid.cluster.logs import log_line
from labsgrid.cluster.schedulers.base import BatchScheduler, Listed, groups_of
from labsgrid.cluster.schedulers.calls import SchedulerError
from labsgrid.cluster.schedulers.jobscript import job_script_bytes
from labsgrid.cluster.schedulers.supply import Demand, Supply, demand_of
from labsgrid.cluster.status.causes import failed_start
from labsgrid.cluster.status.jobs import facts_of_failed_jobs, jobs_of, why_blocked, why_no_log
from labsgrid.cluster.status.snapshot import Job
from labsgrid.cluster.steps import CannotGoOnError, Step
from labsgrid.cluster.verdicts import MAX_TRIES, Verdicts
from labsgrid.common import patience
from labsgrid.common.machine import node_name
from labsgrid.common.retry import Retry, keep_trying
from labsgrid.spec.spec import Spec
from labsgrid.store.facts import Fact
from labsgrid.store.folder import Folder

MIN_POLL_S, MAX_POLL_S = 3.0, 60.0


class JobPool(Pool):
    def __init__(
        self,
        spec: Spec,
        scheduler: BatchScheduler,
        own_job: str | None = None,
        now_s: Callable[[], float] = time.monotonic,
    ) -> None:
        self._spec, self._scheduler, self._own_job, self._now_s = spec, scheduler, own_job, now_s
        self.supply = Supply(scheduler, job_script_bytes(spec, scheduler), now_s)
        self._demand = Demand(0, 0)
        self._connected: set[str] = set()
        self._hosts_to_avoid: list[str] = []
        self._has_had_workers = own_job is not None
        self._steered_to: int | None = None
        self._polled_s, self._changed_s = -math.inf, now_s()
        self._walltimes_s: dict[str, float] = {}
        self._failed_jobs: list[Listed] = []
        self._has_listed = False
        self._no_log = Retry(now_s)
        actions: dict[str, Callable[[], object]] = {
            "list its jobs": self._list,
            "keep jobs off bad hosts": lambda: self.supply.avoid(self._hosts_to_avoid),
            "cancel stuck jobs": self.supply.cancel_stuck,
            "change how many jobs run at once": self._steer,
            "keep a spare job": self._keep_spare,
            "queue more jobs": lambda: self.supply.top_up(self._demand, is_ahead=bool(own_job)),
            "fit jobs in before maintenance": lambda: self.supply.fit_before_downtime(spec),
        }
        self._steps = {name: Step(action, now_s=now_s) for name, action in actions.items()}
        self._listing, self._sparing = self._steps["list its jobs"], self._steps["keep a spare job"]
        self._submitting = self._steps["queue more jobs"]
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._keep_supplying, name="supply", daemon=True)

    def supervise(self, open_runs: int, workers: list[Worker], verdicts: Verdicts) -> None:
        self.note_demand(open_runs, workers, verdicts)
        if not self._thread.ident:
            self._thread.start()

    def note_demand(self, open_runs: int, workers: list[Worker], verdicts: Verdicts) -> None:
        demand = demand_of(self._spec, open_runs, is_submitted=self._own_job is not None)
        connected = {worker.job for worker in workers if not worker.is_dismissed}
        hosts = verdicts.hosts_to_avoid
        before = (self._connected, self._demand.at_once, self._hosts_to_avoid)
        if (connected, demand.at_once, hosts) != before:
            self._changed_s = self._now_s()
        self._demand, self._connected, self._hosts_to_avoid = demand, connected, hosts
        self._has_had_workers |= bool(workers)
        # Until a job has worked, the user of a driver in the foreground is waiting to hear what is wrong.
        if not self._has_had_workers:
            if any(job.can_never_start for job in self.supply.listing):
                raise CannotGoOnError(why_blocked(self.supply.listing))
            if self._no_log.failing_s > self._spec.cluster.startup_timeout_s:
                raise CannotGoOnError(self._no_log.error)
            if len({fact.job for fact in verdicts.failed_starts}) > MAX_TRIES * (1 + demand.in_all):
                raise CannotGoOnError(failed_start(verdicts.failed_starts))

    def _keep_supplying(self) -> None:
        while not self._stopped.is_set():
            self.poll_if_due()
            self._stopped.wait(0.5)

    def poll_if_due(self) -> None:
        """Often while things change, and ever more rarely while they do not."""
        calm_s = self._now_s() - self._changed_s
        pause_s = min(MAX_POLL_S, max(MIN_POLL_S + len(self._connected) / 10, calm_s / 10))
        if self._now_s() >= self._polled_s + pause_s:
            self._polled_s = self._now_s()
            listing, *others = self._steps.values()
            for step in others if listing.do() else ():
                if self._demand.at_once and not self._stopped.is_set():
                    step.do()

    def _list(self) -> None:
        before = len(self.supply.jobs("running"))
        self.supply.refresh()
        running = self.supply.jobs("running")
        # An answer that is cut short would have us queue everything twice. And a job that is being
        # cancelled queues nothing, since the user may be cancelling all of their jobs.
        if self._own_job and self._own_job not in {job.id for job in running}:
            raise SchedulerError(f"it does not list job {self._own_job}, which asks, as running.")
        if len(running) < before:  # a submit limit has room again
            self._sparing.try_now()
            self._submitting.try_now()
        unconnected = [job for job in running if job.id not in self._connected]
        if note := why_no_log(unconnected, Folder(self._scheduler.launch.path_for_jobs)):
            self._no_log.failed(note)
        else:
            self._no_log.passed()
        self._walltimes_s = {job.id: job.walltime_s for job in running if job.walltime_s}
        self._failed_jobs, self._has_listed = self.supply.jobs("failed"), True

    def _steer(self) -> None:
        self._steered_to, at_once = None, self._demand.at_once
        self.supply.steer(at_once)
        self._steered_to = at_once

    def _keep_spare(self) -> None:
        if self._own_job:
            self.supply.keep_spare("" if node_name() in self._hosts_to_avoid else node_name())

    def new_facts(self, known: Iterable[Fact]) -> list[Fact]:
        failed, self._failed_jobs = self._failed_jobs, []
        return facts_of_failed_jobs(failed, known)

    def surplus(self) -> int:
        """Until the throttles are lowered, another job would take the place. That only uses up the supply."""
        is_steered = self._steered_to == self._demand.at_once
        wanted = self._demand.at_once if is_steered else self._spec.cluster.jobs
        return max(0, len(self._connected) - wanted)

    def avoided_hosts(self) -> Collection[str]:
        return self._scheduler.avoided_hosts

    def shortened_walltime_s(self, job: str) -> float | None:
        """Listings round to minutes, so a smaller difference says nothing."""
        walltime_s = self._walltimes_s.get(job, math.inf)
        return walltime_s if walltime_s <= self._spec.cluster.walltime_s - 60 else None

    def why_no_next_job(self) -> str | None:
        supply, spare = self.supply, self.supply.spare
        if self._listing.error:
            return None if self._connected else f"the scheduler does not answer: {self._listing.error}"
        if supply.jobs("queued"):
            return None
        if supply.jobs("blocked"):
            return why_blocked(supply.listing)
        if spare and spare.state == "queued":
            return None
        error = self._sparing.error or (None if self._own_job else self._submitting.error)
        return why_blocked(supply.listing) or (
            error and f"no job is queued, and the scheduler takes none: {error}"
        )

    def jobs(self) -> list[Job]:
        listing = [] if self._listing.error else self.supply.listing
        unlisted = self._connected - {job.id for job in listing}
        return jobs_of(
            [*listing, *(Listed(job, job, "running") for job in unlisted)], self._own_job, self._connected
        )

    def notes(self) -> list[str]:
        errors = {name: step.error for name, step in self._steps.items() if step.error}
        notes = [f"The driver cannot {name} for now: {error}" for name, error in errors.items()]
        no_log = self._no_log.error if self._no_log.failing_s > patience.SILENCE_S else None
        return (
            []
            if self.why_no_next_job()
            else [*notes, *filter(None, [why_blocked(self.supply.listing), no_log])]
        )

    def hand_over(self) -> str | None:
        """This job is ending. Sees to it that another comes next, or returns why none will."""
        self.stop_supplying(patience.ANSWER_S)
        with contextlib.suppress(SchedulerError):
            if self._has_listed:  # where nodes cannot reach the scheduler, there is nothing to wait for
                self.supply.refresh()
                self._listing.passed()
                self.supply.release_next_job()
        if cause := None if self._listing.error else self.why_no_next_job():
            self._mail_for_own_job_alone()
        return cause

    def _mail_for_own_job_alone(self) -> None:
        """The scheduler's mail at the end of a job is the only one that we can send."""
        with contextlib.suppress(SchedulerError):
            for job in self.supply.listing if self._scheduler.profile.mail_address else ():
                if job.id == self._own_job or job.is_spare:
                    self._scheduler.mail_at_end(job, not job.is_spare)

    def stop_supplying(self, within_s: float) -> None:
        self._stopped.set()
        if self._thread.ident:
            self._thread.join(within_s)

    def cancel_all(self, patience_s: float) -> None:
        """The job that this runs in goes too, so there is no waiting for the outcome."""

        def cancel() -> None:
            jobs = [job for job in self._scheduler.list_jobs() if job.state != "failed"]
            if groups := groups_of(sorted(jobs, key=lambda job: job.id == self._own_job)):
                self._scheduler.cancel(groups)

        self.stop_supplying(max(patience.ANSWER_S, patience_s))
        self._mail_for_own_job_alone()
        if not self._has_listed:  # the nodes may have no way to reach the scheduler
            patience_s = min(patience_s, patience.WORKING_S)
        try:
            keep_trying(cancel, SchedulerError, patience_s)
        except SchedulerError as error:
            log_line(f"the jobs that are left will start and end at once, since {error}")

    def close(self) -> None:
        self.stop_supplying(patience.STOP_S)
        self._scheduler.clear()
