"""The rules of docs/failures.md, one by one and then together in seeded simulations."""

import random
from collections import Counter
from dataclasses import dataclass, replace

import pytest

from labsgrid.cluster.verdicts import MAX_LOSSES, MAX_TRIES, STARTING, judge
from labsgrid.common import patience
from labsgrid.spec.task import Run
from labsgrid.store.facts import Fact


def run(seed):
    return Run("mine", 21, seed, None)


def judged(*lines):
    """From lines like "error A 1": the event, the host, and the run's seed and saved probes if it has one."""
    facts = []
    for second, (event, host, *numbers) in enumerate(map(str.split, lines), 1):
        seed, saved = [*map(int, numbers), 0, 0][:2]
        facts.append(Fact(event, host, "job", run(seed) if seed else None, "", second, 0, 0, saved, second))
    return judge(reversed(facts))


def test_a_run_fails_at_its_third_error_and_resume_gives_it_new_tries():
    errors = ["error A 1", "error B 1", "error A 1"]
    assert judged(*errors[:2]).failed_runs == set()
    assert judged(*errors).failed_runs == {run(1)}
    assert judged(*errors, "resumed -", *errors[:2]).failed_runs == set()


def test_a_try_that_fails_in_the_end_never_worked():
    worked = [
        Fact("worked", host, "job", run(1), began_s=at_s, at_s=at_s) for at_s, host in enumerate("ABC", 1)
    ]
    errors = [replace(fact, event="error", at_s=fact.at_s + 0.5) for fact in worked]
    verdicts = judge(worked + errors)
    assert verdicts.failed_runs == {run(1)} and not verdicts.able


def test_a_try_counts_as_working_at_twice_the_time_that_the_failed_one_lasted():
    verdicts = judge([Fact("error", "A", "job", run(1), lasted_s=100, at_s=1)])
    assert [verdicts.is_news(run(1), "B", seconds) for seconds in (199, 200)] == [False, True]


def test_a_run_whose_hosts_may_be_to_blame_is_tried_on_three_hosts_and_on_one_that_works():
    doubted = ["worked D 2", *["error A 1"] * 3]
    assert [judged(*doubted).allows(run(1), host) for host in "ABD"] == [False, True, True]
    assert [judged(*doubted, "error B 1", "error C 1").allows(run(1), host) for host in "DE"] == [True, False]
    assert not judged(*doubted, "error D 1").in_doubt
    assert not judged(*doubted, "worked A 3").in_doubt
    assert not judged(*doubted, "worked B 1").failed_runs


def test_a_retry_prefers_another_host_but_waits_for_none():
    verdicts = judged("error A 1")
    assert [verdicts.allows(run(1), "A", free) for free in ("A", "AB")] == [True, False]


@pytest.mark.parametrize(("event", "count"), [("killed", MAX_TRIES), ("lost", MAX_LOSSES)])
def test_kills_fail_only_a_run_that_saves_nothing_between_them_and_never_a_host(event, count):
    assert not judged(*[f"{event} A 1 500"] * (count - 1)).failed_runs
    assert judged(*[f"{event} A 1 500"] * count).failed_runs == {run(1)}
    verdicts = judged("started B", *[f"{event} A {1 + saved % 3} {saved}" for saved in range(500)])
    assert not verdicts.failed_runs and not verdicts.avoided


def test_a_host_is_bad_only_if_it_fails_again_while_the_same_work_succeeds_elsewhere():
    outage = [*["error A"] * 5, *["error B"] * 5, "started C"]
    assert (judged(*outage).hosts_to_avoid, judged(*outage).bad) == (["A", "B"], set())
    assert judged(*outage, "error A", "started C").bad == {("A", STARTING)}
    assert not judged(*outage, "error A", "started C", "started A", "started B").avoided


def test_the_runs_of_a_suspect_host_show_elsewhere_whether_it_is_bad():
    lines = ["worked B 9", *(f"error A {seed}" for seed in (1, 2, 3) for _ in range(3))]
    suspect = judged(*lines)
    assert (suspect.hosts_to_avoid, suspect.failed_runs) == (["A"], set())
    assert suspect.is_news(run(1), "B", patience.WORKING_S)
    lines += ["worked B 1", "worked B 2", "error A 4", "worked B 4"]
    assert judged(*lines).bad == {("A", "mine")}


def test_a_suspect_and_then_a_bad_host_are_tried_again_in_time():
    facts = [Fact("error", "A", str(at_s), at_s=at_s) for at_s in (1, 2, 3)]

    def avoided_after(seconds):
        return judge([*facts, Fact("started", "B", at_s=facts[-1].at_s + seconds)]).hosts_to_avoid

    assert (avoided_after(patience.TELL_S - 1), avoided_after(patience.TELL_S)) == (["A"], [])
    facts += [Fact("started", "B", at_s=4), Fact("error", "A", at_s=5)]
    assert (avoided_after(patience.BAD_HOST_S - 1), avoided_after(patience.BAD_HOST_S)) == (["A"], [])


def test_another_version_is_no_fault_of_a_host():
    verdicts = judged("started B", *["version A"] * 9, "started B", "version A")
    assert not verdicts.avoided and len(verdicts.failed_starts) == 1


@dataclass
class Try:
    run: Run
    host: str
    job: str
    began_s: float
    ends_s: float
    event: str | None


class Campaign:
    """One job on each host, in steps of five seconds. Only its facts and verdicts are the real ones."""

    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.hosts = {f"good{n}": chance.randint(1, 3) for n in range(chance.randint(1, 3))}
        self.hosts |= {
            f"{kind}{n}": chance.randint(1, 3)
            for kind in ("raises", "eats")
            for n in range(chance.randint(0, 2))
        }
        runs = [run(seed) for seed in range(chance.randint(2, 25))]
        self.left_s = {one: chance.uniform(1, 300) for one in runs}
        bad = chance.sample(runs, chance.randint(0, min(6, len(runs))))
        self.bad = {one: (chance.choice(["error", "killed"]), chance.choice([0, 4, 40])) for one in bad}
        self.waiting, self.tries, self.jobs, self.facts = chance.sample(runs, len(runs)), [], {}, []
        self.now_s, self.driver_dead_until_s, self.verdicts = 0, 0, judge([])
        self.finished, self.blamed, self.failed_tries = set(), set(), Counter()

    def write(self, event, host, job, one=None, began_s=0.0):
        at_s = self.now_s + len(self.facts) * 1e-6
        saved = -int(self.left_s[one]) + 1000 if one else 0
        self.facts.append(Fact(event, host, job, one, "", began_s, self.now_s - began_s, 0, saved, at_s))

    def step(self):
        self.now_s += 5
        for host in self.hosts:
            self.move_job(host)
        ended = [one for one in self.tries if one.ends_s <= self.now_s]
        for one in ended:
            self.tries.remove(one)
            if one.event:
                self.write(one.event, one.host, one.job, one.run, one.began_s)
                self.failed_tries[one.run] += one.host.startswith("good")
                self.waiting.insert(0, one.run)
            else:
                self.finished.add(one.run)
        if self.chance.random() < 0.03:
            self.driver_dead_until_s = self.now_s + self.chance.uniform(0, 60)
        if self.now_s >= self.driver_dead_until_s:
            self.drive([one for one in ended if not one.event])

    def move_job(self, host):
        if host not in self.jobs and host not in self.verdicts.hosts_to_avoid and self.chance.random() < 0.3:
            self.write("error" if host.startswith("eats") else "started", host, job := f"{host}-{self.now_s}")
            self.jobs |= {} if host.startswith("eats") else {host: job}
        elif host in self.jobs and self.chance.random() < 0.01:
            job = self.jobs.pop(host)
            for one in [one for one in self.tries if one.host == host]:
                self.tries.remove(one)
                self.left_s[one.run] -= (self.now_s - one.began_s) * (not one.event)
                self.write("lost", host, job, one.run)
                self.waiting.insert(0, one.run)

    def drive(self, finished):
        """Like a new driver, it keeps nothing from the last step."""
        self.verdicts = judge(self.facts)
        for one in (*finished, *self.tries):
            lasted_s = 1e9 if one in finished else self.now_s - one.began_s
            if self.verdicts.is_news(one.run, one.host, lasted_s):
                self.write("worked", one.host, one.job, one.run, one.began_s)
                self.verdicts = judge(self.facts)
        self.blamed |= {host for host, _ in self.verdicts.bad}
        for host in self.chance.sample(list(self.jobs), len(self.jobs)):
            while host in (free := self.free_hosts()):
                if not (one := next((r for r in self.waiting if self.verdicts.allows(r, host, free)), None)):
                    break
                self.waiting.remove(one)
                event, after_s = (
                    ("error", 0) if "raises" in host else self.bad.get(one, (None, self.left_s[one]))
                )
                self.tries.append(Try(one, host, self.jobs[host], self.now_s, self.now_s + after_s, event))

    def free_hosts(self):
        return [host for host in self.jobs if sum(one.host == host for one in self.tries) < self.hosts[host]]

    @property
    def is_over(self):
        """It is taken for granted that a good host gets a job before the campaign gives up."""
        good = [host for host in self.hosts if host.startswith("good")]
        may_go_on = any(self.verdicts.allows(one, host) for one in self.waiting for host in good)
        return not (self.tries or may_go_on) and set(self.waiting) <= self.verdicts.failed_runs


@pytest.mark.parametrize("seeds", [range(150), pytest.param(range(150, 1500), marks=pytest.mark.soak)])
def test_any_mix_of_bad_runs_bad_hosts_and_dying_drivers_ends_and_blames_only_the_guilty(seeds):
    blamed = set()
    for seed in seeds:
        campaign = Campaign(seed)
        while not campaign.is_over:
            campaign.step()
            assert campaign.now_s < 20_000, f"seed {seed} does not end"
        assert set(campaign.waiting) == campaign.bad.keys(), f"seed {seed}"
        assert not any(host.startswith("good") for host in campaign.blamed), f"seed {seed}"
        assert max(campaign.failed_tries.values(), default=0) <= 2 * MAX_TRIES, f"seed {seed}"
        blamed |= campaign.blamed
    assert {"raises0", "eats0"} <= blamed
