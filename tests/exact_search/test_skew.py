"""The search of blocks must find every sequence within its bound, however loose that is."""

import json
import os
import subprocess
import sys
from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labsgrid.exact_search.skew import blocks, search
from labsgrid.exact_search.skew.blocks import (
    CODE_BITS,
    LONGEST,
    Block,
    Searched,
    band_edges,
    block_of,
    blocks_of_part,
    code_bits,
    count_blocks,
    count_parts,
    half_sizes,
)
from labsgrid.exact_search.skew.listing import Lister
from labsgrid.exact_search.skew.search import BlockSearch
from labsgrid.exact_search.skew.spectrum import REACH_PER_ROOT, energy_per_slack, slack
from labsgrid.problem.sequence import canonic, expand_skew
from labsgrid.problem.tables import best_known
from tests.plain import plain_energy, plain_is_skew


def searched(block, bound):
    so_far = Searched()
    for _ in BlockSearch(block, bound, so_far).steps():
        pass
    return so_far


def found_in(all_blocks, bound):
    return {bits: energy for one in all_blocks for bits, energy in searched(one, bound).solutions.items()}


def all_blocks(length):
    return [block_of(length, number) for number in range(count_blocks(length))]


@cache
def by_enumeration(length, bound):
    """All skew sequences that begin with 00. An even lag is the sum of those of the even and odd places."""
    free = (length + 1) // 2
    bits, lags = [], []
    for parity in (0, 1):
        places = range(2 + parity, free, 2)
        first = np.zeros((2 ** len(places), free), np.int8)
        first[:, places] = np.arange(len(first))[:, None] >> np.arange(len(places)) & 1
        spins = 2 * np.hstack([first, first[:, -2::-1] ^ (np.arange(1, free) & 1)]).astype(np.float32) - 1
        spins[:, 1 - parity :: 2] = 0
        bits.append(first)
        lags.append(np.stack([(spins[:, k:] * spins[:, :-k]).sum(axis=1) for k in range(2, length, 2)], 1))
    even, odd = lags
    squares, found = (odd * odd).sum(axis=1), {}
    for start in range(0, len(even), 64):
        rows = even[start : start + 64]
        is_within = (2 * rows) @ odd.T + squares <= (bound - (rows * rows).sum(axis=1))[:, None]
        for row, column in zip(*np.divmod(np.flatnonzero(is_within), len(odd)), strict=True):
            sequence = expand_skew("".join(map(str, bits[0][start + row] | bits[1][column])))
            found[sequence] = plain_energy(sequence)
    return found


@pytest.mark.parametrize("length", range(3, 29, 2))
def test_with_no_real_bound_it_finds_the_whole_space(length):
    found = found_in(all_blocks(length), length**3 // 3)
    assert len(found) == 2 ** ((length + 1) // 2 - 2)
    assert all(plain_is_skew(bits) and plain_energy(bits) == found[bits] for bits in sorted(found)[::17])


@pytest.mark.parametrize(
    ("length", "bound"),
    [(41, 300), (43, 301), (51, 377), (63, 455), pytest.param(67, 497, marks=pytest.mark.soak)],
)
def test_thousands_of_sequences_within_a_loose_bound_are_all_found(length, bound):
    expected = by_enumeration(length, bound)
    assert len(expected) > 1000
    assert found_in(all_blocks(length), bound) == expected


@pytest.fixture
def cut_as_if_long(monkeypatch):
    """With several ranges of codes, classes that are paired in pieces, and cells within cells."""
    monkeypatch.setattr(blocks, "_RANGE_BITS", 13)
    for name, value in {"_CODES_PER_STEP": 1024, "_HELD_HALVES": 3000, "_SMALLEST_CELL": 5}.items():
        monkeypatch.setattr(search, name, value)
    for name, value in {"_FEWEST_PARTNERS": 8, "_FAN_OUT_BITS": 3, "PLACE_BITS": 8}.items():
        monkeypatch.setattr(search, name, value)


@pytest.mark.usefixtures("cut_as_if_long")
def test_the_cutting_of_a_long_search_misses_nothing():
    assert count_blocks(63) == 128
    assert found_in(all_blocks(63), 455) == by_enumeration(63, 455)


@pytest.mark.usefixtures("cut_as_if_long")
def test_a_search_that_goes_on_from_any_step_counts_the_same():
    block, stops, so_far = block_of(63, 2), {}, Searched()
    for _ in BlockSearch(block, 420, so_far).steps():
        stops[so_far.heavy_halves] = replace(so_far, solutions=dict(so_far.solutions))
    assert len(stops) > 20
    assert so_far.solutions
    for stop in list(stops.values())[:: len(stops) // 10]:
        for _ in BlockSearch(block, 420, stop).steps():
            pass
        assert stop == so_far


def codes_of(bits):
    halves = canonic(bits)[::2], canonic(bits)[1::2]
    return [int("0" + half[1 : code_bits(len(half)) + 1][::-1], 2) for half in halves]


def blocks_around(bits):
    """Only 256 codes of each half, so that any length is quick."""
    around = [range(code & -256, (code | 255) + 1) for code in codes_of(bits)]
    bands = range(len(band_edges(len(bits))) - 1)
    return [Block(len(bits), turn, band, around[turn], around[1 - turn]) for turn in (0, 1) for band in bands]


@pytest.mark.parametrize("length", [*range(73, LONGEST, 10), 119, 121, 125, 127, LONGEST])
def test_the_best_known_sequence_is_found_with_no_room_to_spare(length):
    entry = best_known(length, "skew")
    assert found_in(blocks_around(entry.sequence), entry.energy)[canonic(entry.sequence)] == entry.energy
    assert canonic(entry.sequence) not in found_in(blocks_around(entry.sequence), entry.energy - 1)


@st.composite
def good_and_bad_sequences(draw):
    length = draw(st.integers(40, LONGEST // 2)) * 2 + 1
    half = list(best_known(length, "skew").sequence[: length // 2 + 1])
    for place in draw(st.sets(st.integers(0, length // 2), max_size=6)):
        half[place] = "10"[int(half[place])]
    return canonic(expand_skew("".join(half)))


@pytest.mark.slow
@settings(max_examples=6)
@given(good_and_bad_sequences())
def test_any_sequence_is_found_under_its_own_energy(bits):
    assert found_in(blocks_around(bits), plain_energy(bits))[bits] == plain_energy(bits)


@given(good_and_bad_sequences())
def test_burdens_and_slack_add_up_to_the_energy_and_round_down(bits):
    length, burdens, amplitudes = len(bits), 0, []
    angles = np.pi * (np.arange((length + 1) // 2) + 0.5) / ((length + 1) // 2)
    for parity, (size, code) in enumerate(zip(half_sizes(length), codes_of(bits), strict=True)):
        words = Lister(length, size).within(10**5, range(code & -256, (code | 255) + 1))
        burdens += int(words[code & 255] >> CODE_BITS)
        spins = [2 * int(bit) - 1 for bit in bits[parity::2]]
        amplitudes.append(
            abs(np.exp(1j * np.outer(angles, range(size))) @ spins) / (REACH_PER_ROOT * length**0.5)
        )
    slacks = energy_per_slack(length) * slack(*amplitudes)
    assert slacks.min() > -1e-9
    assert 0 < plain_energy(bits) - burdens - slacks.sum() < 5


@pytest.mark.parametrize("length", [3, 61, 123, 127, 129, 141, 147])
def test_the_parts_cover_every_pair_of_codes_once_in_each_turn_and_band(length):
    numbers = [n for part in range(1, count_parts(length) + 1) for n in blocks_of_part(length, part)]
    assert sorted(numbers) == list(range(count_blocks(length)))
    own = set(all_blocks(length))
    pairs = 2 ** sum(map(code_bits, half_sizes(length)))
    assert pairs == 2 ** ((length + 1) // 2 - 2)
    assert sum(len(one.heavy_codes) * len(one.light_codes) for one in own) == pairs * 2 * len(
        band_edges(length)[1:]
    )
    for one in own:
        for codes, size in ((one.heavy_codes, one.heavy_size), (one.light_codes, one.light_size)):
            assert codes.start % len(codes) == 0
            assert codes.stop <= 2 ** code_bits(size)


def test_every_length_fits_the_tables():
    for length in range(3, LONGEST + 1, 2):
        widths = np.diff(band_edges(length))
        assert code_bits(half_sizes(length)[0]) <= CODE_BITS
        assert widths.max() <= blocks.BAND_SLOTS
        assert (widths + np.roll(widths, 1)).max() <= blocks.WINDOW_SLOTS - blocks.BAND_SLOTS or len(
            widths
        ) < 3


def counts_of_some_blocks():
    return [asdict(searched(block_of(length, 1), bound)) for length, bound in ((45, 200), (87, 500))]


@pytest.mark.slow
@pytest.mark.parametrize("features", ["+avx,+avx2,+bmi,+bmi2,+popcnt,+sse4.1,+sse4.2,+ssse3", ""])
def test_other_cpus_count_the_same(features, tmp_path):
    from labsgrid.solvers.neighbourhood.lanes import FEATURES

    if features and "+avx2" not in FEATURES:
        pytest.skip("this CPU has no AVX2")
    script = f"import json, {__name__} as test; print(json.dumps(test.counts_of_some_blocks()))"
    other = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features, "LABSGRID_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | other, capture_output=True, check=True
    )
    assert json.loads(done.stdout) == counts_of_some_blocks()
