import time

import pytest

import labsgrid
from labsgrid.cluster.status.progress import describe, improvements
from labsgrid.cluster.status.snapshot import Snapshot
from labsgrid.spec.task import Effort, Run, Task
from labsgrid.store.folder import Folder
from labsgrid.store.ledger import Ledger

HOUR_S = 3600
SEARCH = {"solver": "lssOrel_8", "L": 141, "seeds": 4, "t_lmt": "10h"}
PROOF = {"solver": "exact"}


class Campaign:
    def __init__(self, base=SEARCH, **keys):
        self.spec = labsgrid.load_spec(base | keys)
        self.ledger = Ledger(self.spec)

    def effort(self, seed, cpu_s, wall_s, energy=5000, probes=1):
        series = self.spec.series[0]
        run = Run(series.solver, series.length, seed, series.target)
        return Effort(Task(run, self.spec.ladder[0]), probes, cpu_s, wall_s, energy)

    def status(self, *efforts, slots=2, improved=()):
        snapshot = Snapshot(slots, len(efforts), tuple(("w", one) for one in efforts), improved=improved)
        return describe(Folder("r"), self.ledger, snapshot, "running")


def test_no_time_left_is_guessed_from_a_limit_that_runs_may_never_come_near():
    campaign = Campaign()
    assert campaign.status(campaign.effort(1, 2, 2)).time_left_s is None
    campaign.ledger.add(campaign.effort(1, 30, 30, energy=1126))
    assert campaign.status().time_left_s == 3 * 30 / 2


@pytest.mark.parametrize(("clock", "hours_left"), [("wall", 8 + 10), ("cpu", 18 + 20)])
def test_the_time_left_allows_for_load_on_the_cpu_clock(clock, hours_left):
    campaign = Campaign(clock=clock)
    efforts = [campaign.effort(seed, HOUR_S, 2 * HOUR_S) for seed in (1, 2)]
    assert campaign.status(*efforts).time_left_s == pytest.approx(hours_left * HOUR_S)


def test_the_time_left_under_a_probe_limit_is_no_less_than_the_slowest_run_needs():
    campaign = Campaign(t_lmt="none", probe_lmt=1000, target="none", seeds=2)
    efforts = campaign.effort(1, 10, 10, probes=100), campaign.effort(2, 90, 90, probes=900)
    assert campaign.status(*efforts).time_left_s == pytest.approx(90)


def test_the_time_left_of_a_proof_follows_its_finished_parts():
    campaign = Campaign(PROOF, L=[121, 123], part=[1, 2, 3])
    assert campaign.status(campaign.effort(1, 50, 50)).time_left_s is None
    campaign.ledger.add(campaign.effort(1, 400, 400))
    longer_s = 400 * campaign.spec.proof_cpu_s(123) / campaign.spec.proof_cpu_s(121)
    under_way = campaign.effort(2, 300, 300), campaign.effort(3, 500, 500)
    assert campaign.status(*under_way).time_left_s == pytest.approx((100 + 3 * longer_s) / 2)


def test_no_time_left_is_guessed_once_the_last_parts_are_overdue():
    campaign = Campaign(PROOF, L=121, part=[1, 2])
    campaign.ledger.add(campaign.effort(2, 100, 100))
    assert campaign.status(campaign.effort(1, 70, 70)).time_left_s == 30
    assert campaign.status(campaign.effort(1, 170, 170)).time_left_s is None


def test_each_length_shows_the_best_known_and_when_it_last_improved(monkeypatch):
    campaign, improved = Campaign(), ()
    for now_s, energy in ((1000, 1500), (2000, 1400), (3000, 1400)):
        monkeypatch.setattr(time, "time", lambda now_s=now_s: now_s)
        effort = campaign.effort(1, 1, 1, energy)
        improved = improvements(campaign.ledger, [("w", effort)], improved)
    (best,) = campaign.status(effort, improved=improved).best
    assert (best.valueBest, best.valueKnown, best.improved_s_ago) == (1400, 1126, 1000)
