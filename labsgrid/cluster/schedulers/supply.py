"""Keeps enough jobs queued to finish a campaign unaided, and no more of them running than it can use.

The supply is job arrays whose throttles add up to the jobs wanted. Where arrays are refused, they shrink
down to plain jobs. Beside them waits one spare job, which the driver defers again and again. So it starts
only when no driver is left, and queues new jobs if the others were used up, eaten by a bad node or held.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Collection
from typing import NamedTuple

from labsgrid.cluster.schedulers.base import WAITING, BatchScheduler, Listed, groups_of
from labsgrid.cluster.schedulers.calls import ControllerFullError, NoAnswerError, SchedulerError
from labsgrid.common import patience
from labsgrid.spec.profile import margin_s
from labsgrid.spec.spec import Spec, longest_unbroken_s, searching_s

MAX_QUEUED = 1000
"""SLURM's default limit on an array, and a tenth of the jobs that it holds by default for all its users."""
SHARE_OF_CONTROLLER = 0.1
_RUNNING = ("running", "suspended")


class Demand(NamedTuple):
    at_once: int
    in_all: int


def jobs_for(spec: Spec, runs: int) -> Demand:
    """If no run hits, and no job is cut short.

    A run with no time limit is taken to need ten jobs, and the part of a proof twice its estimate.
    """
    profile, t_lmt_s = spec.cluster, spec.mean_run_max_s
    if spec.is_proof:
        t_lmt_s = 2 * sum(spec.proof_cpu_s(one.length) for one in spec.series) / spec.run_count
    at_once = min(profile.jobs, math.ceil(runs / profile.cores))
    jobs_a_run = 10 if t_lmt_s is None else t_lmt_s / (profile.walltime_s - margin_s(profile.walltime_s))
    if whole_s := longest_unbroken_s(spec):
        jobs_a_run = 1 / max(1, searching_s(profile.walltime_s) // whole_s)
    waves, rest = divmod(runs, max(1, min(at_once * profile.cores, runs)))
    with_more = math.ceil(rest / profile.cores)
    in_all = (at_once - with_more) * math.ceil(waves * jobs_a_run)
    return Demand(at_once, in_all + with_more * math.ceil((waves + 1) * jobs_a_run))


def demand_of(spec: Spec, open_runs: int, is_submitted: bool) -> Demand:
    """With a margin for jobs that are killed or shortened. A driver in the foreground queues little ahead."""
    at_once, in_all = jobs_for(spec, open_runs)
    return Demand(at_once, math.ceil(1.5 * in_all) + 5 if is_submitted and at_once else 2 * at_once)


class Supply:
    def __init__(
        self, scheduler: BatchScheduler, script: bytes, now_s: Callable[[], float] = time.monotonic
    ) -> None:
        self.scheduler, self._script, self._now_s = scheduler, script, now_s
        self.listing: list[Listed] = []
        self._unlisted: dict[Listed, float] = {}
        self._largest_array = MAX_QUEUED
        self._most_queued: int | None = None
        # What has been set for each group, so that the scheduler is told only of changes.
        self._throttles: dict[str, int] = {}
        self._deferred_at_s: dict[str, float] = {}
        self._avoiding: dict[str, frozenset[str]] = {}
        self._muted: set[str] = set()
        self._hosts_to_avoid: Collection[str] = ()
        self._downtime_s: float | None = None
        self._asked_for_downtime_s = -math.inf

    def jobs(self, *states: str, group: str | None = None) -> list[Listed]:
        """Those in these states, but for the spare job."""
        return [j for j in self.listing if j.state in states and group in (None, j.group) and not j.is_spare]

    @property
    def spare(self) -> Listed | None:
        return next((job for job in self.listing if job.is_spare), None)

    def refresh(self) -> None:
        """Some sites answer from a cache, so a new group counts for a while though it is not listed."""
        listing = self.scheduler.list_jobs()
        seen, now_s = {job.group for job in listing}, self._now_s()
        unlisted = self._unlisted.items()
        self._unlisted = {
            job: until_s for job, until_s in unlisted if job.group not in seen and now_s < until_s
        }
        self.listing = [*listing, *self._unlisted]

    def _places(self) -> dict[str, int]:
        """How many jobs each group may have running. With an unknown throttle, as many as it has now."""
        running = Counter(job.group for job in self.jobs(*_RUNNING))
        deferred = {job.group for job in self.listing if job.is_deferred}
        queued = Counter(job.group for job in self.jobs("queued") if job.group not in deferred)
        places = {}
        for group in groups_of(self.jobs("queued", *_RUNNING)):
            throttle = self._throttles.get(group, running[group] or 1)
            places[group] = max(running[group], min(throttle, running[group] + queued[group]))
        return places

    def steer(self, at_once: int) -> None:
        """Share the places out among the groups that still have jobs to start, the oldest first."""
        places = self._places()
        wanted, room = dict(places), at_once - sum(places.values())
        waiting = groups_of(self.jobs("queued"))
        for group in waiting if room > 0 else reversed(waiting):
            most = len(self.jobs("queued", *_RUNNING, group=group))
            wanted[group] = max(0, min(most, places[group] + room))
            room -= wanted[group] - places[group]
        # Places are taken away before they are given, so that the cap holds in between.
        for group in sorted(waiting, key=lambda group: wanted[group] - places[group]):
            job, known = self.jobs("queued", group=group)[0], self._throttles.get(group)
            throttle = max(1, wanted[group])  # to SLURM, 0 means no limit
            if job.is_array and throttle != known and (known is None or wanted[group] != places[group]):
                self.scheduler.throttle(group, throttle)
                self._throttles[group] = throttle
            self._defer(job, not wanted[group] and not self.jobs(*_RUNNING, group=group))
        # An array that ends while others wait is not the end of the campaign, so it sends no mail.
        for job in self.jobs(*_RUNNING) if self.scheduler.profile.mail_address else ():
            if (waiting or self.spare) and job.group not in (*waiting, *self._muted):
                self._muted.add(job.group)
                self.scheduler.mail_at_end(job, False)

    def _is_deferred(self, job: Listed) -> bool:
        """For a few seconds after it is submitted, SLURM lists a deferred job with no reason."""
        since_s = self._now_s() - self._deferred_at_s.get(job.group, -math.inf)
        return job.is_deferred or since_s < patience.NEXT_TRY_S

    def _defer(self, job: Listed, is_wanted: bool) -> None:
        since_s = self._now_s() - self._deferred_at_s.get(job.group, -math.inf)
        if is_wanted and since_s > patience.NEXT_TRY_S / 2:
            self.scheduler.defer(job.group, patience.NEXT_TRY_S)
            self._deferred_at_s[job.group] = self._now_s()
        elif not is_wanted and self._is_deferred(job):
            self.scheduler.defer(job.group, 0)
            self._deferred_at_s.pop(job.group, None)

    def keep_spare(self, good_host: str = "") -> None:
        """Call this before `top_up`, so that the spare job gets a place under any submit limit.

        While other jobs are queued, it is pinned to a host that works, where no bad node can eat it.
        """
        if not (spare := self.spare):
            self._submit(1, 1, is_deferred=True, is_spare=True)
        elif spare.state == "queued":
            self._defer(spare, True)
            if (host := good_host if self.jobs("queued") else "") != spare.host:
                self.scheduler.pin(spare.group, host)

    def release_next_job(self) -> None:
        """Let a job start now if all that wait are deferred. The spare job is the last choice."""
        waiting = self.jobs("queued") or [job for job in self.listing if job.state == "queued"]
        if waiting and all(map(self._is_deferred, waiting)):
            self._defer(waiting[0], False)
            if waiting[0].is_spare and waiting[0].host:
                self.scheduler.pin(waiting[0].group, "")

    def cancel_stuck(self) -> None:
        """They would count against a submit limit. A group can only be cancelled whole."""
        in_use = {job.group for job in self.listing if job.state not in ("stuck", "failed")}
        stuck = groups_of(job for job in self.listing if job.state == "stuck")
        if groups := [group for group in stuck if group not in in_use]:
            self.scheduler.cancel(groups)
            self.listing = [job for job in self.listing if job.group not in groups]

    def avoid(self, hosts: Collection[str]) -> None:
        if hosts != self._hosts_to_avoid:
            self.scheduler.choose_hosts_to_avoid(hosts)
            self._hosts_to_avoid = hosts
        avoided = self.scheduler.avoided_hosts
        for group, job in {job.group: job for job in self.listing if job.state in WAITING}.items():
            if self._avoiding.get(group) != avoided and (avoided or job.excludes_hosts):
                if job.host in avoided:
                    self.scheduler.pin(group, "")
                self.scheduler.avoid_hosts(group)
            self._avoiding[group] = avoided

    def fit_before_downtime(self, spec: Spec) -> None:
        """Shorten the next jobs, which would otherwise wait until a maintenance window is over."""
        walltime_s = spec.cluster.walltime_s
        if self._now_s() - self._asked_for_downtime_s >= walltime_s / 20:
            self._downtime_s, self._asked_for_downtime_s = self.scheduler.next_downtime_s(), self._now_s()
        # SLURM looks for gaps twice a minute, and counts in whole minutes.
        gap_s = (self._downtime_s or math.inf) - time.time() - patience.HAND_OVER_S
        if 60 <= gap_s < walltime_s and longest_unbroken_s(spec) <= searching_s(gap_s // 60 * 60):
            for group, places in self._places().items():
                if queued := self.jobs("queued", group=group):
                    self.scheduler.shorten(queued[: places or 1], gap_s)

    def top_up(self, demand: Demand, is_ahead: bool = False) -> None:
        """Queue more jobs if places are free. Raises SchedulerError once not even a plain job is taken.

        With `is_ahead`, a deferred array is queued as soon as no job waits, though all places are taken.
        """
        if self.jobs("queued") and len(self.jobs("queued", *_RUNNING)) >= demand.at_once:
            return  # `steer` gives them their places
        has_just_submitted = False
        self._largest_array = min(MAX_QUEUED, 2 * self._largest_array)
        while True:
            # Blocked jobs keep their places. Others would be blocked too, or would slip past somebody's hold.
            room = demand.at_once - sum(self._places().values()) - len(self.jobs("blocked"))
            if room <= 0 and (not is_ahead or self.jobs("queued", "blocked")):
                return
            most = min(demand.in_all, max(self._share_of_controller(), demand.at_once + 1))
            if (lacking := most - len(self.jobs("queued", "blocked", *_RUNNING))) <= 0:
                return
            arrays_left = min(math.ceil(lacking / self._largest_array), max(1, room))
            count = min(self._largest_array, math.ceil(lacking / arrays_left))
            try:
                self._submit(count, min(count, math.ceil(max(1, room) / arrays_left)), is_deferred=room <= 0)
                has_just_submitted = True
            except SchedulerError as error:
                if count == 1 or isinstance(error, NoAnswerError):
                    raise
                self._largest_array = count * 2 // 3
                if isinstance(error, ControllerFullError):  # its last places should not all go to us
                    self._most_queued = count // 4
                self.refresh()  # it may have been taken all the same
                if has_just_submitted:  # so the limit is on all jobs, and no places are kept for more arrays
                    self.steer(demand.at_once)
                has_just_submitted = False

    def _share_of_controller(self) -> int:
        if self._most_queued is None:
            try:
                places = self.scheduler.places()
            except SchedulerError:
                return MAX_QUEUED
            self._most_queued = round(SHARE_OF_CONTROLLER * places) if places else MAX_QUEUED
        return self._most_queued

    def _submit(self, count: int, at_once: int, is_deferred: bool, is_spare: bool = False) -> None:
        name = self.scheduler.launch.spare_job_name if is_spare else self.scheduler.launch.job_name
        group = self.scheduler.submit(self._script, count, at_once, name, is_deferred)
        ids = [f"{group}_{index + 1}" for index in range(count)] if count > 1 else [group]
        jobs = [Listed(one, group, "queued", is_spare=is_spare, is_deferred=is_deferred) for one in ids]
        self.listing = [*self.listing, *jobs]
        self._unlisted |= dict.fromkeys(jobs, self._now_s() + patience.SCHEDULER_S)
        self._throttles[group], self._avoiding[group] = at_once, self.scheduler.avoided_hosts
        if is_deferred:
            self._deferred_at_s[group] = self._now_s()
