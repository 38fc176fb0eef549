"""The model of heads against its definition and against dives, and the order in which heads are drawn."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labsgrid.problem.sequence import to_bits
from labsgrid.solvers.best_first.heads import head_spins
from labsgrid.solvers.hunt.heads import Heads, frozen_count
from labsgrid.solvers.hunt.promise import promise
from labsgrid.solvers.interface import random_stream
from tests.solvers.driving import Driven


def ends(head, length):
    """The sequence with zeros where it is free."""
    whole = np.zeros(length)
    whole[: len(head)] = head
    whole[::-1][: len(head)] = head * (-1) ** (length // 2 - np.arange(len(head)))
    return whole


def plain_promise(head, length):
    """As docs/searches.md gives it."""
    size, place = len(head), np.arange(len(head))
    lobes = np.correlate(ends(head, length), ends(head, length), "full")[::-1][: 2 * size : 2]
    reach = 2 * place - size + 1
    damped = np.where(reach > 0, lobes / (length + 4 * abs(reach)), 0)
    pulls = np.correlate(np.kron(damped, [1, 0]), head, "full")[2 * size - 1 :]
    angles = (np.arange(3 * size // 2) + 0.5) * np.pi / 2 / (3 * size // 2)

    def power(taper):
        both = [np.polyval(head * taper, np.exp(1j * each)) for each in (angles, np.pi - angles)]
        return np.sum(np.abs(both) ** 2, axis=0) / length

    whole, sloped, outer = power(1), power(1 - 2 * place / length), power((1 - (place + 0.5) / size) ** 0.5)
    spectrum = np.mean(sloped**2 - np.maximum(whole - 1, 0) * (0.33 * whole + 1.2 * outer**2)) * length / 4
    return (
        spectrum - 1.2 * np.sum(lobes[reach <= 0] ** 2) / length - 1.4 * lobes @ damped + 6.6 * pulls @ pulls
    )


def runs_of(head):
    return [len(list(run)) for _, run in itertools.groupby(head)]


def heads_of(length, rounds, seed=1, breadth=1):
    heads = Heads(length, random_stream("lssHunt", length, seed), 40_000, breadth)
    return [heads.of_round(number) for number in rounds]


@settings(max_examples=40, deadline=None)
@given(st.lists(st.integers(1, 25), min_size=2, max_size=12), st.integers(1, 100))
def test_the_promise_is_what_the_manual_says(runs, free):
    head = head_spins(tuple(runs))
    length = 4 * len(head) + 2 * free + 1  # so that the ends meet at other lags than each does itself
    assert promise(head[None], length)[0] == pytest.approx(plain_promise(head, length), rel=1e-3, abs=1e-3)


def test_a_head_has_one_promise_whatever_stands_beside_it():
    heads = np.random.default_rng(1).choice(np.int8([-1, 1]), (301, 41))
    assert promise(heads, 211).tolist() == [promise(head[None], 211)[0] for head in heads]


@pytest.mark.slow
def test_a_cpu_with_other_lanes_gives_the_same_bits():
    script = (
        "import numpy as np; from labsgrid.solvers.hunt.promise import promise;"
        "print(promise(np.random.default_rng(1).choice(np.int8([-1, 1]), (300, 73)), 401).tobytes().hex())"
    )
    here, generic = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | cpu)
        for cpu in ({}, {"NUMBA_CPU_NAME": "generic"})
    )
    assert here == generic and len(here) > 2400


@pytest.mark.parametrize(
    ("length", "published"), [(401, [25, 13, 10]), (451, [28, 13, 10]), (501, [30, 15, 12])]
)
def test_the_first_head_opens_like_the_best_known_sequence(length, published):
    assert runs_of(heads_of(length, [0])[0])[:3] == pytest.approx(published, abs=2)


@pytest.mark.slow
def test_dives_end_lower_behind_heads_of_more_promise():
    """At a length to which the weights were not fitted."""

    def mean_energy(head):
        run = Driven(f"lssHunt[head={'-'.join(map(str, runs_of(head)))},depth=100]", 245)
        while run.state["leg"][1] == 0 or run.state["leg"][3]:  # to the end of the first round
            run.until(run.probes + 2000)
        return run.state["teams"][0][len(head)].notes.energies.mean()

    best, later = heads_of(245, range(40)), heads_of(245, range(2**22, 2**22 + 40))
    assert promise(np.array(best), 245).min() > promise(np.array(later), 245).max()
    assert np.mean([mean_energy(head) for head in best]) < 0.98 * np.mean(
        [mean_energy(head) for head in later]
    )


def test_a_head_is_about_a_fifth_of_a_long_sequence():
    for length in range(3, 768, 2):
        frozen = frozen_count(length)
        assert frozen == 0 if length < 151 else 0.16 * length < frozen < 0.27 * length


def test_a_round_has_its_head_whatever_was_drawn_before():
    rounds = [0, 31, 32, 200, 5000, 5001, 70_000]
    alone = [to_bits(heads_of(211, [number])[0]) for number in rounds]
    assert alone == [to_bits(head) for head in heads_of(211, rounds)]


def test_a_longer_run_reaches_new_heads_of_less_promise_and_seeds_share_few():
    early, late, other_seed = (
        heads_of(211, range(first, first + 512), seed) for first, seed in ((0, 1), (2**17, 1), (2**17, 2))
    )
    assert promise(np.array(early), 211).mean() > promise(np.array(late), 211).mean() + 0.5
    late, other_seed = set(map(to_bits, late)), set(map(to_bits, other_seed))
    assert len(late) == 512 and len(late & other_seed) < 50


def test_breadth_draws_at_once_from_the_heads_of_a_longer_run():
    def mean_promise(first, breadth):
        return promise(np.array(heads_of(211, range(first, first + 512), breadth=breadth)), 211).mean()

    assert mean_promise(2**11, 64) == pytest.approx(mean_promise(2**17, 1), abs=0.25)
    assert mean_promise(2**11, 64) < mean_promise(2**11, 1) - 0.5


def test_only_a_short_sequence_runs_out_of_heads():
    four_days = 10**8
    assert [len(heads_of(length, [four_days])[0]) for length in (211, 331)] == [0, 70]
