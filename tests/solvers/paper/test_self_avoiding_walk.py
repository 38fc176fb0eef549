"""lssOrel and lOrel against their rule, step by step, and against the authors' probe counts."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ks_2samp

from labsgrid.problem.sequence import energy, expand_skew, to_bits
from labsgrid.solvers.interface import RESTARTS, TRAPPED, WALK_LENGTH, Budget
from labsgrid.solvers.registry import find_solver
from tests.solvers.driving import Driven


def pivot_of(run):
    hood = run.state["hood"]
    return to_bits(hood["spins"][: hood["size"]])


def neighbours(bits):
    return [bits[:i] + "10"[int(bit)] + bits[i + 1 :] for i, bit in enumerate(bits)]


@pytest.mark.parametrize(
    ("name", "length", "segment_steps"),
    [
        ("lssOrel_8", 41, 168),
        ("lssOrel_0.5", 21, 5),
        ("lssOrel_U", 9, None),
        ("lOrel_2", 12, 24),
        ("lOrel_U", 5, None),
    ],
)
def test_each_step_follows_the_rule_and_is_counted(name, length, segment_steps):
    def value(bits):
        return energy(expand_skew(bits) if find_solver(name).space == "skew" else bits)

    run = Driven(name, length).step()
    path, size = [pivot_of(run)], len(pivot_of(run))
    probes, restarts, trapped, walked, ended = 1, 0, 0, 0, False
    for _ in range(700):
        here, allowed = pivot_of(run.step()), set(neighbours(path[-1])) - set(path)
        if ended:
            path, probes, restarts, walked, ended = [here], probes + 1, restarts + 1, walked + 1, False
        else:
            probes += size - (len(path) > 1)
            if allowed:
                assert here in allowed
                assert value(here) == min(map(value, allowed))
                path.append(here)
            walked, trapped = walked + bool(allowed), trapped + (not allowed)
            ended = not allowed or len(path) - 1 == segment_steps
        assert [run.probes, *run.state["tally"][[RESTARTS, TRAPPED, WALK_LENGTH]]] == [
            probes,
            restarts,
            trapped,
            walked,
        ]
    assert restarts > 2
    assert trapped or segment_steps


@pytest.mark.parametrize(
    ("name", "length"), [("lssOrel_8", 71), ("lssOrel_1", 11), ("lssOrel_2", 9), ("lOrel_8", 40)]
)
def test_paired_segments_give_the_run_of_single_ones(name, length):
    single = Driven(name, length)
    for probes in range(0, 1_000_001, 2000 if length > 11 else 10**6):  # too short for a pair to fit
        single.until(probes) if length > 11 else [single.step() for _ in range(1500)]
    assert Driven(name, length).until(single.probes).outcome() == single.outcome()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "length"), [("lssOrel_8", 141), ("lssOrel_0.1", 129), ("lssOrel_2", 301)])
def test_segments_in_threes_give_the_run_of_single_ones(name, length):
    single, in_threes = Driven(name, length), Driven(name, length)
    single.state["trio"] = False
    for probes in (10**6, 10**6 + 1, 3 * 10**7, 10**9):
        assert in_threes.until(probes).outcome() == single.until(probes).outcome()
    assert len(single.log) > 20 and in_threes.state["trio"][0]["key"]


@pytest.mark.slow
def test_a_call_that_begins_within_a_segment_spends_its_whole_budget():
    """The next slice is sized by this one, so calls that end early cost a third of the speed."""
    run = Driven("lssOrel_8", 141).until(10**7 + 1)
    run.solver.advance(run.state, Budget(2 * 10**7))
    assert run.probes >= 2 * 10**7


def reference_samples():
    samples = {}
    with (Path(__file__).parents[2] / "data" / "reference_probes.csv").open() as stream:
        for row in csv.DictReader(stream):
            if row["solver"].startswith("lssOrel"):
                key = row["solver"], int(row["L"]), int(row["valueTarget"])
                samples.setdefault(key, []).append(int(row["cntProbe"]))
    return [pytest.param(*key, np.array(sample), id=f"{key[0]}-{key[1]}") for key, sample in samples.items()]


@pytest.mark.parametrize(("name", "length", "target", "theirs"), reference_samples())
def test_probes_to_target_match_the_authors_program(name, length, target, theirs):
    ours = np.array([Driven(name, length, seed).until(target=target).probes for seed in range(1, 401)])
    error = np.hypot(ours.std() / len(ours) ** 0.5, theirs.std() / len(theirs) ** 0.5)
    assert abs(ours.mean() - theirs.mean()) < 3 * error
    assert ks_2samp(ours, theirs).pvalue > 0.002


def test_an_unlimited_walk_restarts_when_its_memory_is_full_and_resumes_from_a_small_checkpoint():
    name, pivots = "lssOrel_U[memory=1MB]", 2**17 * 3 // 4
    run = Driven(name, 101).until(50 * pivots)
    assert run.state["tally"][RESTARTS] == 0
    assert run.state["walkers"][0][2].nbytes == 2**20
    saved = run.solver.save(run.state)
    assert sum(array.nbytes for array in saved.values()) < 2000
    run.state = run.solver.restore(saved)
    run.until(50 * pivots + 3)
    assert run.state["tally"][[RESTARTS, WALK_LENGTH]].tolist() == [1, pivots + 1]
    assert run.until(10**7).outcome() == Driven(name, 101).until(10**7).outcome()


def test_a_growing_table_keeps_every_pivot():
    run = Driven("lssOrel_U", 61).until(30 * 100_000)
    assert np.count_nonzero(run.state["walkers"][0][2]) == run.state["tally"][WALK_LENGTH] + 1 == 100_001
