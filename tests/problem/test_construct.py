import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import labsgrid
from labsgrid.common.errors import InputError
from labsgrid.problem.constructions.windows import skew_windows
from labsgrid.problem.sequence import peak_sidelobe, to_bits
from tests.analysis.simulated import command, json_of
from tests.commands import rows
from tests.plain import plain_energy, plain_is_skew

SIGNS = {"Legendre": "1111", "negaperiodic": "1100", "periodic": "1101"}


def by_recipe(length, family, p, offset, flipped=()):
    squares = {number**2 % p for number in range(p)}
    places = range(offset, offset + length)
    are_ones = [(i % p in squares) == (SIGNS[family][i % 4] == "1") for i in places]
    return "".join("01"[is_one != (index in flipped)] for index, is_one in enumerate(are_ones))


@pytest.mark.parametrize("length", [3, 4, 13, 56, 131, 200, 301, 777])
def test_the_recipe_gives_the_sequence_and_its_energy(length):
    made = labsgrid.construct(length)
    assert made.sequence == by_recipe(length, made.family, made.p, made.offset, made.flipped)
    assert made.energy == plain_energy(made.sequence)


@pytest.mark.parametrize("length", [20, 56, 97, pytest.param(263, marks=pytest.mark.slow)])
def test_no_prime_and_no_offset_is_better(length):
    primes = [p for p in range(3, 2 * length) if all(p % divisor for divisor in range(2, p))]
    for family, period in (("Legendre", 1), ("negaperiodic", 2), ("periodic", 4)):
        for p in (p for p in primes if 0.7 < length / (p * period) < 1.5):
            bits = by_recipe(length + p * period, family, p, 0)
            lowest = min(labsgrid.energy(bits[offset : offset + length]) for offset in range(p * period))
            assert labsgrid.construct(length).energy <= lowest


def test_the_negaperiodic_family_wins_where_it_is_known_to():
    energies = [labsgrid.construct(length).energy for length in (622, 625, 637, 650, 900)]
    assert energies == [30131, 30452, 31694, 33309, 63826]


@pytest.mark.slow
def test_the_longest_is_near_the_proven_limit_of_the_merit_factor():
    made = json_of("construct", 10_001)
    spins = np.array([2 * int(bit) - 1 for bit in made["sequence"]])
    assert made["energy"] == (np.correlate(spins, spins, "full")[10_001:] ** 2).sum()
    assert made["merit"] == pytest.approx(6.342, abs=0.05)


@pytest.mark.parametrize("length", [2, 10_002, 7.5, "many"])
def test_other_lengths_are_refused(length):
    with pytest.raises(InputError):
        labsgrid.construct(length)
    assert command("construct", length).exit_code == 2


@given(st.text("01", min_size=3, max_size=40), st.sampled_from([1, 20]))
def test_the_peak_sidelobe_level_and_the_energy_of_long_sequences(part, times):
    spins = np.array([2 * int(bit) - 1 for bit in part * times])
    lobes = [int(spins[:-lag] @ spins[lag:]) for lag in range(1, len(spins))]
    assert peak_sidelobe(part * times) == max(map(abs, lobes))
    assert labsgrid.energy(part * times) == sum(lobe**2 for lobe in lobes)


def test_eval_gives_a_barker_sequence_a_psl_of_one():
    assert json_of("eval", "0000011001010")["psl"] == 1


@pytest.mark.parametrize("length", [3, 21, 201, 701])
def test_the_skew_members_are_skew_symmetric(length):
    found = [(to_bits(window.spins()), window.energy) for window in skew_windows(length)]
    assert found and all(plain_is_skew(bits) and labsgrid.energy(bits) == energy for bits, energy in found)


def test_a_spec_starts_from_constructions_and_its_runs_say_so(tmp_path):
    solvers = [{"name": "lssOrel_8", "L": 61}, {"name": "lOrel_8", "L": 60}]
    spec = {"solvers": solvers, "seeds": 2, "probe_lmt": 1000, "target": "none", "init": "constructed"}
    labsgrid.run(spec, out=tmp_path, workers=1)
    records = rows(tmp_path)
    assert {row["solver"] for row in records} == {"lssOrel_8[from=constructed]", "lOrel_8[from=constructed]"}
    assert len({row["coordInit"] for row in records}) == 4
    assert plain_energy(records[0]["coordInit"]) == labsgrid.construct(60).energy
    assert "At L = 60, 61 the search began from constructed sequences." in command("best", tmp_path).stdout
