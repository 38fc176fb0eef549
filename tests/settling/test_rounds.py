"""Campaigns with `budget` and `stop: settled`, on real local workers."""

import itertools
import signal
from collections import Counter, defaultdict

import pytest

import labsgrid
from labsgrid.common.errors import InputError, LabsgridWarning
from tests.analysis.simulated import command
from tests.commands import assert_as_if_unbroken, course, rows, start, status_or_none, wait_for, write_yaml

SETTLE = {
    "solvers": "lssOrel_8",
    "L": [45, 61, 71],
    "seeds": 12,
    "target": "none",
    "stop": {"settled": 5},
    "probe_lmt": 1e12,
}


def by_round(folder, limit="probe_lmt"):
    rounds = defaultdict(list)
    for row in rows(folder):
        rounds[row["L"], row[limit]].append(row)
    return dict(sorted(rounds.items()))


def outcome(folder):
    return [(row["L"], row["seed"], row["probe_lmt"], course(row)) for row in rows(folder)]


def spent_s(folder):
    return sum({(row["solver"], row["L"], row["seed"]): row["runtime"] for row in rows(folder)}.values())


def plain_repeats(records):
    lowest = min(row["valueBest"] for row in records)
    ends = Counter(labsgrid.canonic(row["coordBest"]) for row in records if row["valueBest"] == lowest)
    return max(ends.values())


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rounds") / "results"
    labsgrid.run(SETTLE, out=folder, workers=1)
    return folder


def test_a_length_ends_with_the_first_round_that_settles_it(settled):
    rounds = by_round(settled)
    for length in SETTLE["L"]:
        own = [records for (other, _), records in rounds.items() if other == length]
        assert all(len(records) == 12 and all(row["isCensored"] for row in records) for records in own)
        assert [plain_repeats(records) >= 5 for records in own] == [False] * (len(own) - 1) + [True]
        assert all(
            max(row["endedAt"] for row in a) <= min(row["endedAt"] for row in b)
            for a, b in itertools.pairwise(own)
        )
    assert_as_if_unbroken(own[-1])
    assert labsgrid.verify(settled).problems == ()


def test_best_status_and_the_report_call_it_evidence(settled, tmp_path):
    last = {length: records for (length, _), records in by_round(settled).items()}
    finds = labsgrid.best(settled)
    assert [(find.repeats, find.settled) for find in finds] == [
        (plain_repeats(own), True) for own in last.values()
    ]
    command("report", settled, "--out", tmp_path / "r.html")
    texts = [command(name, settled).stdout for name in ("best", "status")] + [
        (tmp_path / "r.html").read_text()
    ]
    assert all("and no proof" in " ".join(text.split()) for text in texts)


def test_rounds_of_probes_end_alike_on_any_workers_and_through_a_kill(settled, tmp_path):
    spec, out = write_yaml(tmp_path / "s.yaml", **SETTLE), tmp_path / "results"
    driver = start("run", spec, "--out", out, "--workers", 2)
    wait_for(lambda: (status := status_or_none(out)) and status.done > 40, every_s=0.02)
    for process in (driver, *driver.children(recursive=True)):
        process.send_signal(signal.SIGKILL)
    driver.communicate()
    labsgrid.run(spec, out=out, workers=3)
    assert outcome(out) == outcome(settled)


def test_more_repeats_carry_on(tmp_path):
    keys = SETTLE | {"L": 61}
    labsgrid.run(keys | {"stop": {"settled": 2}}, out=tmp_path, workers=1)
    before = rows(tmp_path)
    labsgrid.run(keys | {"stop": {"settled": 12}}, out=tmp_path, workers=1)
    assert all(row in rows(tmp_path) for row in before) and len(rows(tmp_path)) > len(before)
    assert [(find.repeats, find.settled) for find in labsgrid.best(tmp_path)] == [(12, True)]


@pytest.mark.parametrize("more", [{}, pytest.param({"probe_lmt": 1e15}, marks=pytest.mark.slow)])
def test_a_budget_goes_to_the_lengths_that_are_not_settled_and_a_higher_one_carries_on(tmp_path, more):
    keys = {"solvers": "lssOrel_8", "L": [21, 201], "seeds": 4, "target": "none", "clock": "cpu"} | more
    for budget_s in (1, 2):
        status = labsgrid.run(
            keys | {"budget": f"{budget_s}s", "stop": {"settled": 4}}, out=tmp_path, workers=1
        )
        assert status.state == "finished" and spent_s(tmp_path) == pytest.approx(budget_s, rel=0.05)
    assert [one.state for one in status.best] == ["settled", "out of budget"]
    assert sum(row["runtime"] for row in rows(tmp_path) if row["L"] == 21) < 0.1


def test_a_budget_alone_respects_a_cap_and_passes_on_the_time_of_hits(tmp_path):
    keys = {"solvers": "lssOrel_8", "L": [21, 201], "seeds": 3, "clock": "cpu", "budget": "0.9s"}
    labsgrid.run(keys | {"t_lmt": "0.1s"}, out=tmp_path, workers=1)
    assert max(row["t_lmt"] for row in rows(tmp_path)) == 0.1
    labsgrid.run(keys, out=tmp_path, workers=1)
    assert max(row["t_lmt"] for row in rows(tmp_path)) == pytest.approx(0.3, rel=0.05)
    assert [row.hitO for row in labsgrid.summary(tmp_path) if row.L == 21] == [3]


def test_repeats_from_given_sequences_settle_nothing(tmp_path):
    (tmp_path / "starts.txt").write_text(labsgrid.best_known(45).sequence)
    keys = SETTLE | {"L": 45, "probe_lmt": 3e4, "init": str(tmp_path / "starts.txt")}
    with pytest.warns(LabsgridWarning, match="cannot be settled.*given sequences"):
        status = labsgrid.run(keys, out=tmp_path / "r", workers=1)
    (find,) = labsgrid.best(tmp_path / "r")
    assert (status.best[0].state, find.repeats, find.settled) == ("at its limit", None, False)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"budget": 100}, "hours or seconds"),
        ({"budget": "-1h"}, "budget"),
        ({"budget": "0.001s"}, "under a millisecond"),
        ({"stop": {"settled": 1}}, "from 2 to"),
        ({"stop": {"setled": 5}}, "settled"),
        ({"stop": "settled"}, "15 seeds must agree"),
        ({"solvers": "lssHunt", "L": 301, "probe_lmt": None}, "frozen heads"),
        (
            {
                "solvers": [{"name": "mine", "space": "full", "command": "true"}],
                "t_lmt": 1,
                "probe_lmt": None,
            },
            "no checkpoint",
        ),
        ({"t_lmt": [1, 2]}, "count probes"),
        ({"target": "best_known", "on_improve": "new_series"}, "new_series"),
    ],
)
def test_what_cannot_go_in_rounds_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        labsgrid.load_spec(SETTLE | keys)


def test_each_solver_may_have_its_own_lengths():
    solvers = [{"name": "lssOrel_8", "L": [41, 43]}, "lMAts"]
    spec = labsgrid.load_spec({"solvers": solvers, "L": 20, "seeds": 1, "t_lmt": 1})
    assert sorted((one.length, one.solver) for one in spec.series) == [
        (20, "lMAts"),
        (41, "lssOrel_8"),
        (43, "lssOrel_8"),
    ]
