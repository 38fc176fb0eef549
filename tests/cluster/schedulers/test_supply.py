"""The supply of jobs over weeks of simulated time. `on_clusters/` puts it to real schedulers."""

import random
from dataclasses import dataclass, field, replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labsgrid import load_spec
from labsgrid.cluster.driver.pools.base import Worker
from labsgrid.cluster.driver.pools.jobs import JobPool
from labsgrid.cluster.launch import new_launch
from labsgrid.cluster.schedulers import slurm
from labsgrid.cluster.schedulers.base import Listed
from labsgrid.cluster.schedulers.calls import SchedulerError
from labsgrid.cluster.schedulers.supply import Supply, demand_of
from labsgrid.cluster.steps import CannotGoOnError
from labsgrid.cluster.verdicts import Verdicts
from labsgrid.common import patience
from labsgrid.store.folder import Folder


@dataclass
class Array:
    queued: int
    throttle: int
    begin_s: float
    is_array: bool
    is_spare: bool
    state: str = "queued"
    host: str = ""
    running: list = field(default_factory=list)


class Site(slurm.Slurm):
    """A scheduler that starts whatever its throttles allow, and a driver in the oldest job."""

    def __init__(self, runs=100, submit_limit=10**6, array_limit=1000, t_lmt="4d", **profile):
        keys = {"solver": "lssOrel", "L": 127, "seeds": runs, "t_lmt": t_lmt}
        self.spec, folder = load_spec(keys | {"cluster": {"kind": "slurm"} | profile}), Folder("/nowhere")
        super().__init__(new_launch(folder, "submit", self.spec.cluster, folder.root))
        self.open_runs, self.submit_limit, self.array_limit = runs, submit_limit, array_limit
        self.now_s, self.calls, self.started, self.arrays = 0.0, 0, 0, {}
        self.failure = self.pool = self.driver = self.reason = None

    def directives(self, memory_bytes):
        return []

    def next_downtime_s(self):
        return None

    def places(self):
        return 10_000

    def _answer(self):
        self.calls += 1
        if self.failure:
            raise SchedulerError(self.failure)

    def submit(self, script, count, at_once, name, is_deferred):
        self._answer()
        if count > self.array_limit or count + self.queued + len(self.running) > self.submit_limit:
            raise SchedulerError("no")
        begin_s = self.now_s + is_deferred * patience.NEXT_TRY_S
        self.arrays[str(self.calls)] = Array(count, at_once, begin_s, count > 1, name != self.launch.job_name)
        return str(self.calls)

    def list_jobs(self):
        self._answer()
        jobs = []
        for name, one in self.arrays.items():
            jobs += [Listed(job, name, "running") for job in one.running]
            how = (
                self.reason or "",
                one.is_spare,
                one.begin_s > self.now_s,
                bool(self.reason),
                None,
                one.host,
            )
            jobs += [Listed(name + "_0" * one.is_array, name, one.state, *how)] * one.queued
        return jobs

    def throttle(self, group, at_once):
        self._answer()
        assert at_once > 0
        self.arrays[group].throttle = at_once

    def defer(self, group, for_s):
        self._answer()
        self.arrays[group].begin_s = self.now_s + for_s

    def pin(self, group, host):
        self._answer()
        self.arrays[group].host = host

    def cancel(self, groups):
        for group in groups:
            assert self.arrays.pop(group).state == "stuck", "only the campaign's end may cancel other jobs"

    @property
    def running(self):
        return sorted((job for one in self.arrays.values() for job in one.running), key=int)

    @property
    def queued(self):
        return sum(one.queued for one in self.arrays.values())

    @property
    def regular(self):
        return [one for one in self.arrays.values() if not one.is_spare]

    def submit_campaign(self):
        supply, demand = Supply(self, b"", lambda: self.now_s), demand_of(self.spec, self.open_runs, True)
        try:
            supply.keep_spare()
            supply.top_up(demand)
        except SchedulerError:
            assert self.queued
        supply.steer(demand.at_once)
        supply.release_next_job()
        return self

    def end(self, jobs):
        for one in self.arrays.values():
            one.running = [job for job in one.running if job not in jobs]

    def pass_time(self, seconds, has_driver=True):
        for _ in range(seconds // 5):
            self.now_s += 5
            for one in (one for one in self.arrays.values() if one.state == "queued"):
                while one.queued and len(one.running) < one.throttle and one.begin_s <= self.now_s:
                    self.started, one.queued = self.started + 1, one.queued - 1
                    one.running.append(str(10**6 + self.started))
            # The spare job may start beside the others when no driver defers it. One of them then leaves.
            assert len(self.running) <= self.profile.jobs + 1
            self.end(self.running[self.profile.jobs :])
            if has_driver and self.running:
                if self.driver not in self.running:
                    self.driver = self.running[0]
                    self.pool = self.pool_in(self.driver)
                workers = [Worker(job, job, job, "n", 1) for job in self.running]
                self.pool.note_demand(self.open_runs, workers, Verdicts())
                self.pool.poll_if_due()

    def pool_in(self, job):
        return JobPool(self.spec, self, job, lambda: self.now_s)


def test_the_tertiary_campaign_takes_a_tenth_of_the_controllers_places():
    site = Site(runs=1900, jobs=100).submit_campaign()
    assert (site.calls, site.queued) == (2, 1001)
    for _ in range(25):
        site.pass_time(400)
        assert len(site.running) == 100 and site.queued <= 1001
        site.end(site.running)


@settings(max_examples=25)
@given(st.integers(1, 12), st.integers(2, 40), st.sampled_from([1, 3, 1000]), st.integers(0, 99))
def test_under_any_limits_the_supply_outlasts_the_end_of_all_jobs(jobs, submit_limit, array_limit, seed):
    chance = random.Random(seed)
    site = Site(jobs=jobs, submit_limit=submit_limit, array_limit=array_limit).submit_campaign()
    for _ in range(15):
        site.pass_time(400)
        assert len(site.running) == min(jobs, submit_limit - 1) and site.queued
        site.end(
            chance.choice([site.running, chance.sample(site.running, chance.randint(1, len(site.running)))])
        )


def test_behind_a_routing_queue_the_places_go_to_jobs_that_were_routed():
    site = Site(runs=1900, jobs=100, submit_limit=101)
    limited = site.submit

    def submit(script, count, at_once, name, is_deferred):
        """A plain job over the limit is taken, and waits for room."""
        try:
            return limited(script, count, at_once, name, is_deferred)
        except SchedulerError:
            if count > 1:
                raise
            return f"unrouted-{site.calls}"

    site.submit = submit
    site.submit_campaign().pass_time(5, has_driver=False)
    assert len(site.running) == 100


def test_the_spare_job_waits_on_the_drivers_host_and_outlives_a_node_that_eats_the_rest():
    site = Site(jobs=1).submit_campaign()
    site.pass_time(3600)
    (spare,) = [one for one in site.arrays.values() if one.is_spare]
    assert spare.queued and spare.host
    site.end(site.running)
    site.regular[0].queued = 0
    site.pass_time(400)
    assert spare.running and site.queued > 100


def test_a_driver_that_leaves_lets_the_spare_job_start_at_once_if_no_other_is_queued():
    site = Site(jobs=2, submit_limit=3).submit_campaign()
    site.pass_time(60)
    assert site.pool.hand_over() is None
    site.end(site.running)
    site.pass_time(5, has_driver=False)
    assert len(site.running) == 1


@pytest.mark.parametrize("state", ["stuck", "blocked"])
def test_stuck_jobs_are_replaced_but_held_ones_are_only_told_of(state):
    site = Site(jobs=2).submit_campaign()
    site.pass_time(60)
    site.regular[0].state = state
    site.end(site.running)
    site.pass_time(400)
    if state == "stuck":
        assert [one.state for one in site.regular] == ["queued"] and site.pool.why_no_next_job() is None
    else:
        assert len(site.regular) == 1 and "jobs are held" in site.pool.why_no_next_job()


def test_fewer_jobs_start_as_the_campaign_drains_and_idle_ones_may_leave():
    site = Site(jobs=10).submit_campaign()
    site.pass_time(60)
    site.open_runs = 3
    site.pass_time(60)
    assert site.pool.surplus() == 7
    site.end(site.running[1:])
    site.pass_time(60)
    assert len(site.running) == 3


def test_a_calm_day_and_a_day_of_outage_are_both_gentle_and_end_well():
    site = Site(jobs=5, t_lmt="1h", runs=5).submit_campaign()
    site.pass_time(86_400)
    assert site.calls < 86_400 / 40
    site.failure, site.calls = "Error 0x7f", 0
    while site.regular[0].queued:
        site.end(site.running[1:])
        site.pass_time(5)
    site.end(site.running[1:])
    site.pass_time(86_400)
    assert site.calls < 86_400 / 250 and "0x7f" in site.pool.notes()[0]
    site.failure = None
    site.pass_time(700)
    assert len(site.running) == 5 and site.queued and site.pool.notes() == []


def test_the_last_job_knows_it_where_nodes_may_not_submit():
    site = Site(jobs=1, t_lmt="1h", runs=1).submit_campaign()
    site.array_limit = 0
    while site.queued:
        site.end(site.running)
        site.pass_time(330)
        assert bool(site.pool.why_no_next_job()) == (not site.queued)
    assert "the scheduler takes none" in site.pool.hand_over()


def test_a_driver_that_is_not_listed_queues_nothing():
    site = Site()
    pool = site.pool_in("77")
    pool.note_demand(100, [Worker("a", "a", "77", "n", 1)], Verdicts())
    pool.poll_if_due()
    assert site.queued == 0


def test_a_foreground_driver_stops_at_jobs_that_can_never_start():
    site = Site().submit_campaign()
    site.reason, site.regular[0].state, pool = "PartitionTimeLimit", "blocked", site.pool_in(None)
    pool.supply.refresh()
    with pytest.raises(CannotGoOnError, match=r"can never start \(PartitionTimeLimit\)"):
        pool.note_demand(100, [], Verdicts())


def test_a_job_that_is_not_yet_listed_as_deferred_is_released_too():
    site = Site()
    supply = Supply(site, b"", lambda: site.now_s)
    supply.keep_spare()
    supply.listing = [replace(job, is_deferred=False) for job in site.list_jobs()]
    supply.release_next_job()
    assert [one.begin_s for one in site.arrays.values()] == [site.now_s]
