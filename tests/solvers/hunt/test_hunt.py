"""lssHunt and lHunt, beyond the rules that all solvers keep."""

import numpy as np
import pytest

from labsgrid.common.errors import InputError
from labsgrid.problem.sequence import expand_skew, to_bits
from labsgrid.solvers.hunt import breeding
from labsgrid.solvers.interface import WALK_LENGTH, random_stream
from labsgrid.solvers.registry import find_solver
from labsgrid.solvers.walkers.layout import PRODUCT, lane_count
from tests.plain import plain_energy, plain_is_skew
from tests.solvers.driving import Driven
from tests.solvers.test_all_solvers import check_slicing, check_truth, through_a_file


def in_a_round(run, steps=300):
    while not run.state["leg"][3] or run.state["teams"][0].notes.step[0] < steps:
        run.step()
    return run


def energy_of(half):
    return plain_energy(expand_skew(to_bits(half)))


@pytest.mark.parametrize(
    ("name", "length"),
    [
        ("lssHunt[depth=3]", 101),
        ("lssHunt[depth=5,stride=7,tenure=3,queue=4]", 45),
        ("lssHunt[head=9-4,depth=4]", 101),
        ("lHunt[depth=2,polish=1]", 62),
        pytest.param("lssHunt[depth=2]", 401, marks=pytest.mark.slow),
    ],
)
def test_slices_and_checkpoints_change_nothing_over_many_legs(name, length):
    check_slicing(name, length, 40 * length**2)
    run = Driven(name, length).until(40 * length**2)
    assert run.state["leg"][1] > 4
    check_truth(name, run)


def test_a_round_keeps_its_head_and_reports_true_energies():
    run = in_a_round(Driven("lssHunt[head=9-4-3]", 101), steps=3000)
    notes = run.state["teams"][0].notes
    assert [to_bits(half[:16]) for half in notes.lowest] == ["1" * 9 + "0" * 4 + "1" * 3] * 3
    assert notes.energies.tolist() == [energy_of(half) for half in notes.lowest]
    assert len(set(map(to_bits, notes.lowest))) == 3
    before = run.probes
    assert run.step().probes - before == 51 - 16


def test_a_walker_with_wrong_tables_never_gives_a_wrong_record():
    run = in_a_round(Driven("lssHunt", 101))
    for walker in run.state["teams"][0][:3]:
        walker["tables"][PRODUCT + 3 : PRODUCT + 9] += 50  # as if bytes had overflowed
    improvements = len(run.log)
    check_truth("lssHunt", run.until(3_000_000))
    assert len(run.log) > improvements


@pytest.mark.slow
def test_a_head_too_long_for_bytes_gives_true_records_and_resumes():
    name = "lssHunt[head=90,depth=20]"
    check_truth(name, Driven(name, 461).until(3_000_000))
    check_slicing(name, 461, 3_000_000)


def test_an_even_length_comes_from_both_odd_ones():
    run = Driven("lHunt[depth=50]", 62).until(3_000_000)
    assert all(breeding.lowest_found(finds) < 400 for finds in run.state["finds"])
    assert len(run.best) == 62 and not plain_is_skew(run.best)
    assert through_a_file(run) < 16_000


@pytest.mark.slow
def test_it_needs_fewer_steps_than_the_best_first_search():
    """Steps, not seconds. The best-first search spends these on the race of its heads."""

    def mean_energy(name):
        runs = [Driven(name, 401, seed) for seed in range(1, 7)]
        for run in runs:
            while run.state["tally"][WALK_LENGTH] < 1_500_000:
                run.until(run.probes + 5_000_000)
        return np.mean([run.energy for run in runs])

    assert mean_energy("lssHunt") < mean_energy("lssBestFirst")


@pytest.mark.parametrize(("name", "length"), [("lssHunt", 769), ("lHunt", 768)])
def test_a_length_beyond_the_tables_is_refused(name, length):
    with pytest.raises(InputError, match=r"up to 767.*Use lssBestFirst or lPolish"):
        find_solver(name).check_length(length)
    find_solver(name).check_length(length - 2)


def test_every_head_fits_its_lanes_and_leaves_something_to_search():
    for length in range(3, 768, 2):
        size, lanes = (length + 1) // 2, lane_count(breeding.least_free(length))
        stream = random_stream("lssHunt", length, 1)
        parents = np.array([breeding.first_head(length)] * breeding.PARENTS)
        for number in range(10**6, 10**6 + 30):
            head = breeding.mutant(parents, length, lanes, stream, number)
            parents = breeding.with_parent(parents, head)
            assert min(size, 30) <= size - int(head[0]) <= 2 * lanes
            assert len(breeding.frozen_spins(head)) <= head[0]


def test_heads_follow_their_rewards():
    length, stream = 401, random_stream("lssHunt", 401, 1)
    parents = np.array([breeding.first_head(length)] * breeding.PARENTS)
    for number in range(10**5, 10**5 + 4000):
        head = breeding.mutant(parents, length, 80, stream, number)
        if abs(int(head[1]) - 36) <= np.median(abs(parents[:, 1].astype(int) - 36)):
            parents = breeding.with_parent(parents, head)
    assert (breeding.first_head(length)[1], np.median(parents[:, 1])) == (26, 36)


def test_only_a_new_low_sequence_enters_the_finds():
    finds, spins = breeding.no_finds(), np.random.default_rng(1).choice(np.int8([-1, 1]), (300, 40))
    ranks = [breeding.enter(finds, 1000 + number, half) for number, half in enumerate(spins)]
    assert ranks == [*range(breeding.FINDS), *[None] * (300 - breeding.FINDS)]
    assert breeding.enter(finds, 1005, spins[5]) is breeding.enter(finds, 1005, -spins[5]) is None
    assert breeding.enter(finds, 1005, spins[6]) in (5, 6)
    assert breeding.enter(finds, 7, spins[0]) == 0 and breeding.lowest_found(finds) == 7
