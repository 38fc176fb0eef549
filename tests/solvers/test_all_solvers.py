"""The contract of `Solver`, for every registered solver."""

import io
import json
import os
import random
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from labsgrid.common.errors import InputError
from labsgrid.problem.sequence import expand_skew
from labsgrid.problem.tables import best_known
from labsgrid.solvers.catalogue import BUILT_IN
from labsgrid.solvers.interface import Budget
from labsgrid.solvers.registry import find_solver
from tests.plain import plain_energy, plain_is_skew
from tests.solvers.driving import Driven

DEFAULTS = [family.name for family in BUILT_IN]
VARIANTS = ["lssOrel_1", "lssOrel_U", "lOrel_U", "lssMAts_8", "lMAts_1", "ES[mu=1,lambda=1]"]
VARIANTS += ["lssMAts[length=40,tenure=2-5,population=9]"]
every_solver = pytest.mark.parametrize("name", DEFAULTS + VARIANTS)


def is_skew_solver(name):
    return find_solver(name).space == "skew"


def lengths_for(name, skew, full):
    def is_allowed(length):
        try:
            find_solver(name).check_length(length)
        except InputError:
            return False
        return True

    lengths = list(filter(is_allowed, skew if is_skew_solver(name) else full))
    assert lengths
    return lengths


def through_a_file(run):
    stream = io.BytesIO()
    np.savez(stream, **run.solver.save(run.state))
    stream.seek(0)
    run.state = run.solver.restore(dict(np.load(stream, allow_pickle=False)))
    return len(stream.getvalue())


def check_truth(name, run):
    assert run.energy == plain_energy(run.best)
    assert plain_is_skew(run.best) or not is_skew_solver(name)
    assert run.log[0] == [plain_energy(run.init), 1]
    assert run.log[-1][0] == run.energy
    assert all(a[0] > b[0] and a[1] <= b[1] <= run.probes for a, b in pairwise(run.log))


def check_slicing(name, length, probes):
    whole, sliced, chance = Driven(name, length).until(probes), Driven(name, length), random.Random(length)
    through_a_file(sliced)
    for _ in range(60):
        sliced.until(min(probes, sliced.probes + chance.choice([1, 1, 40, 700, probes // 20])))
        if chance.random() < 0.5:
            through_a_file(sliced)
    assert sliced.until(probes).outcome() == whole.outcome()


@every_solver
def test_the_best_energy_is_true(name):
    for length in lengths_for(name, (33, 63, 65, 127), (31, 32, 33, 64)):
        check_truth(name, Driven(name, length).until(30_000))


@every_solver
def test_slices_and_checkpoints_change_nothing(name):
    for length in lengths_for(name, (9, 101), (8, 61)):
        check_slicing(name, length, 150_000)


@every_solver
def test_a_run_stops_at_the_first_step_that_reaches_its_limit(name):
    (length,) = lengths_for(name, [45], [44])
    stepped, stops = Driven(name, length), []
    while stepped.probes < 6000:
        stops.append(stepped.step().probes)
    for limit in (1, 2, 99, 100, 101, 102, 1000, *stops[-3:-1], stops[-2] + 1):
        assert Driven(name, length).until(limit).probes == min(stop for stop in stops if stop >= limit)
    assert max(np.diff(stops)) <= 2 * length


@every_solver
def test_a_run_stops_at_its_hit_and_stays_there(name):
    (length,) = lengths_for(name, [27], [14])
    target = best_known(length, find_solver(name).space).energy
    run = Driven(name, length).until(10**8, target)
    assert run.log[-1] == [target, run.probes]
    before = run.outcome()
    run.solver.advance(run.state, Budget(10**9, target))
    assert run.outcome() == before == Driven(name, length).until(run.probes).outcome()


@every_solver
def test_the_smallest_lengths_find_their_optimum_and_an_unreachable_target_ends_at_the_limit(name):
    for length in lengths_for(name, (3, 5, 7, 9), (3, 4, 5, 6)):
        optimum = best_known(length, find_solver(name).space).energy
        run = Driven(name, length).until(5000, optimum - 1)
        assert (run.energy, run.probes >= 5000) == (optimum, True)
        check_truth(name, run)


@every_solver
def test_a_run_starts_where_it_is_told(name):
    (length,) = lengths_for(name, [101], [64])
    init = expand_skew("0" * 51) if is_skew_solver(name) else "0" * length
    run = Driven(name, length, init=init)
    through_a_file(run)
    assert run.until(20_000).init == init
    check_truth(name, run)


@every_solver
def test_seeds_differ_and_runs_share_nothing(name):
    (length,) = lengths_for(name, [101], [64])
    first, second = Driven(name, length, 1), Driven(name, length, 2)
    for probes in range(1000, 9000, 1000):
        first.until(probes)
        second.until(probes)
    assert first.outcome() == Driven(name, length, 1).until(8000).outcome()
    assert (first.init == second.init) == (name == "lConstructed")  # which begins at the lowest construction


@pytest.mark.slow
@pytest.mark.parametrize("name", DEFAULTS)
def test_long_sequences_from_a_start_too_poor_for_narrow_lanes(name):
    init = expand_skew("0" * 201) if is_skew_solver(name) else "0" * 401
    check_truth(name, Driven(name, 401, init=init).until(100_000))
    check_slicing(name, 401, 300_000)


def outcomes():
    return {name: Driven(name, *lengths_for(name, [101], [61])).until(300_000).outcome() for name in DEFAULTS}


@pytest.mark.slow
def test_runs_are_the_same_on_a_cpu_with_other_lanes():
    script = "import json, tests.solvers.test_all_solvers as t; print(json.dumps(t.outcomes()))"
    printed = subprocess.check_output(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"NUMBA_CPU_NAME": "generic"},
    )
    assert json.loads(printed) == json.loads(json.dumps(outcomes()))
