import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labsgrid.hunting.end_edits import edited
from labsgrid.hunting.neighbours import derive
from labsgrid.problem.sequence import expand_skew, to_bits, to_spins
from labsgrid.problem.tables import best_known
from tests.plain import plain_energy


@settings(max_examples=25)
@given(st.text("01", min_size=3, max_size=40), st.integers(0, 4))
def test_each_edit_has_its_true_energy_and_stands_once(bits, reach):
    lengths = range(max(3, len(bits) - reach), len(bits) + reach + 1)
    beams = edited(to_spins(bits), lengths, 4)
    assert sorted(beams) == list(lengths)
    for length, beam in beams.items():
        found = list(map(to_bits, beam.spins))
        assert beam.energies.tolist() == sorted(map(plain_energy, found)) == list(map(plain_energy, found))
        assert len(set(found)) == len(found) <= 4 and {len(one) for one in found} == {length}


@pytest.mark.parametrize("parent", [101, 127, 201])
def test_the_beam_is_no_worse_than_trying_all_edits_of_three_elements_at_each_end(parent):
    bits, lowest = best_known(parent).sequence, {}
    ends = [
        (cut, "".join(new)) for cut in range(4) for n in range(4) for new in itertools.product("01", repeat=n)
    ]
    ends = [(cut, new) for cut, new in ends if not (cut and new)]
    for (front, before), (back, after) in itertools.product(ends, ends):
        one = before + bits[front : parent - back] + after
        if abs(len(one) - parent) <= 2:
            lowest[len(one)] = min(lowest.get(len(one), 10**9), plain_energy(one))
    beams = edited(to_spins(bits), range(parent - 8, parent + 9), 16)
    assert len(lowest) == 5 and all(beams[n].energies[0] <= value for n, value in lowest.items())


def test_published_neighbours_are_found_again_from_their_parent():
    """Knauer's values at L=122 and 128 are printed, and were not made by this code."""
    parents = [best_known(length).sequence for length in (121, 127)]
    derived = derive(parents, 1)
    assert sorted(derived) == [120, 121, 122, 126, 127, 128] and derived == derive(parents, 1)
    assert [(derived[n].energy, derived[n].parent) for n in (122, 128)] == [(885, 0), (932, 1)]
    assert all((len(one.bits), plain_energy(one.bits)) == (n, one.energy) for n, one in derived.items())


def test_the_polish_mends_flips_that_no_end_edit_reaches():
    spins = to_spins(best_known(121).sequence)
    spins[[40, 67]] *= -1
    assert derive([to_bits(spins)], 1)[121].energy == best_known(121).energy


def test_a_spoiled_skew_sequence_is_mended():
    half = to_spins(best_known(201).sequence[:101])
    half[[3, 30, 51, 77]] *= -1
    assert derive([expand_skew(to_bits(half))], 0)[201].energy <= best_known(201).energy


def test_the_shortest_sequences_have_neighbours_too():
    derived = derive(["001", "00010"], 2)
    assert {n: one.energy for n, one in derived.items()} == {3: 1, 4: 2, 5: 2, 6: 7, 7: 3}
