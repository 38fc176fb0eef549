from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labsgrid.problem.groups import GROUPS
from labsgrid.problem.sequence import canonic, energy, expand_skew, is_skew, merit_factor
from labsgrid.problem.tables import read_rows, table
from tests.plain import plain_energy, plain_is_skew

sequences = st.text("01", min_size=3, max_size=70)


@given(sequences)
def test_energy_and_skew_follow_the_definitions(bits):
    assert energy(bits) == plain_energy(bits)
    assert is_skew(bits) == plain_is_skew(bits)
    assert plain_is_skew(expand_skew(bits))
    assert expand_skew(bits).startswith(bits)


def test_the_papers_example():
    assert expand_skew("11101011100") == "111010111001101111101"
    assert energy("111010111001101111101") == 130
    assert energy(expand_skew("01101010110")) == 26
    assert merit_factor(13, 6) == pytest.approx(14.083, abs=1e-3)


@given(sequences)
def test_canonic_form_keeps_the_energy(bits):
    assert canonic(bits).startswith("00")
    assert plain_energy(canonic(bits)) == plain_energy(bits)
    assert canonic(expand_skew(bits)) == canonic(expand_skew(bits)[::-1])


@pytest.mark.parametrize(("length", "lowest", "count", "skew"), [(8, 8, 4, 0), (9, 12, 6, 2), (13, 6, 1, 1)])
def test_canonic_solutions_are_counted_as_in_the_paper(length, lowest, count, skew):
    everything = ["".join(bits) for bits in product("01", repeat=length)]
    assert min(map(energy, everything)) == lowest
    solutions = {canonic(bits) for bits in everything if energy(bits) == lowest}
    assert (len(solutions), sum(map(is_skew, solutions))) == (count, skew)


def test_every_bundled_sequence_has_its_length_energy_and_symmetry():
    rows = [row for row in read_rows("best_known") + read_rows("paper_2017_records") if row["sequence"]]
    assert len(rows) > 650
    for row in rows:
        bits = row["sequence"]
        assert (len(bits), plain_energy(bits)) == (int(row["L"]), int(row["energy"]))
        assert row.get("space") == "full" or plain_is_skew(bits)


def test_the_tables_are_consistent_and_cover_the_groups():
    best = table("best_known")
    assert all(best[key].energy <= entry.energy for key, entry in table("paper_2017").items())
    assert all(best[length, "full"].energy <= entry.energy for (length, _), entry in best.items())
    for name, lengths in GROUPS.items():
        assert all((length, "full" if name.startswith("full") else "skew") in best for length in lengths)
    for name in ("primary", "secondary", "tertiary"):
        printed = [int(row["L"]) for row in read_rows("paper_2017") if name in row["groups"]]
        assert tuple(printed) == GROUPS[name]
