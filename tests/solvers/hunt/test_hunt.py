"""lssHunt and lHunt, beyond the rules that all solvers keep."""

import numpy as np
import pytest

from labsgrid.common.errors import InputError
from labsgrid.problem.sequence import expand_skew, to_bits
from labsgrid.solvers.hunt import finds
from labsgrid.solvers.interface import WALK_LENGTH
from labsgrid.solvers.registry import find_solver
from labsgrid.solvers.walkers.layout import PRODUCT
from tests.plain import plain_energy, plain_is_skew
from tests.solvers.driving import Driven
from tests.solvers.test_all_solvers import check_slicing, check_truth, through_a_file


def team_of(run):
    return run.state["teams"][0][run.state["leg"][4]]


def in_a_round(run, steps=300):
    while not run.state["leg"][3] or team_of(run).notes.step[0] < steps:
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
    notes = team_of(run).notes
    assert [to_bits(half[:16]) for half in notes.lowest] == ["1" * 9 + "0" * 4 + "1" * 3] * 3
    assert notes.energies.tolist() == [energy_of(half) for half in notes.lowest]
    assert len(set(map(to_bits, notes.lowest))) == 3
    before = run.probes
    assert run.step().probes - before == 51 - 16


def test_a_low_sequence_is_thawed_so_a_poor_head_does_not_bind_the_result():
    run = Driven("lssHunt[head=30,depth=20]", 101).until(800_000)
    found = run.state["finds"][0][run.state["finds"][0] < finds.no_finds()]
    assert len(found) > 10
    assert finds.highest_found(found) < min(run.state["teams"][0][30].notes.energies)


@pytest.mark.slow
def test_a_run_goes_on_unfrozen_when_its_heads_run_out_and_checkpoints_change_nothing():
    name, probes = "lssHunt[depth=2,breadth=10000]", 3_000_000
    early, late = in_a_round(Driven(name, 151), 10), in_a_round(Driven(name, 151).until(probes), 10)
    assert (early.state["leg"][4], late.state["leg"][4]) == (28, 0)
    check_slicing(name, 151, probes)
    check_truth(name, late)


def test_a_walker_with_wrong_tables_never_gives_a_wrong_record():
    run = in_a_round(Driven("lssHunt", 101))
    for walker in team_of(run)[:3]:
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
    assert all(finds.lowest_found(each) < 400 for each in run.state["finds"])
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
    with pytest.raises(InputError, match=r"up to 767.*Use lConstructed"):
        find_solver(name).check_length(length)
    find_solver(name).check_length(length - 2)


def test_only_a_new_low_sequence_enters_the_finds():
    found, spins = finds.no_finds(), np.random.default_rng(1).choice(np.int8([-1, 1]), (300, 40))
    ranks = [finds.enter(found, 1000 + number, half) for number, half in enumerate(spins)]
    assert ranks == [*range(finds.FINDS), *[None] * (300 - finds.FINDS)]
    assert finds.enter(found, 1005, spins[5]) is finds.enter(found, 1005, -spins[5]) is None
    assert finds.enter(found, 1005, spins[6]) in (5, 6)
    assert finds.enter(found, 7, spins[0]) == 0 and finds.lowest_found(found) == 7
