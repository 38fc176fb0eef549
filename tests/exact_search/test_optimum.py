import itertools

import numpy as np
import pytest

from labsgrid.common.errors import InputError
from labsgrid.exact_search import optimum as exact_module
from labsgrid.exact_search.full import search as full_search
from labsgrid.exact_search.full.halves import Halves
from labsgrid.exact_search.optimum import exact
from labsgrid.exact_search.skew import whole
from labsgrid.problem.tables import best_known, table
from tests.commands import SKEW_OPTIMA
from tests.plain import plain_energy, plain_is_skew


def by_enumeration(length, space):
    candidates = ("00" + "".join(rest) for rest in itertools.product("01", repeat=length - 2))
    energies = {bits: plain_energy(bits) for bits in candidates if space == "full" or plain_is_skew(bits)}
    lowest = min(energies.values())
    return lowest, tuple(bits for bits, energy in energies.items() if energy == lowest)


@pytest.mark.parametrize(
    ("length", "space"), [(n, "full") for n in range(3, 16)] + [(n, "skew") for n in range(3, 18, 2)]
)
def test_all_solutions_are_those_of_plain_enumeration(length, space):
    optimum = exact(length, space)
    assert (optimum.energy, optimum.canonic) == by_enumeration(length, space)


def check_against_the_tables(length, space):
    optimum = exact(length, space)
    assert optimum.energy == best_known(length, space).energy
    assert {plain_energy(bits) for bits in optimum.canonic} == {optimum.energy}
    if space == "skew" and length in SKEW_OPTIMA:
        assert (optimum.energy, optimum.canonic) == SKEW_OPTIMA[length]
    printed = table("paper_2017").get((length, space))
    if printed and space == "skew":
        assert len(optimum.canonic) == printed.canonic_solutions


@pytest.mark.parametrize(("space", "lengths"), [("skew", range(3, 72, 2)), ("full", range(3, 33))])
def test_published_optima(space, lengths):
    for length in lengths:
        check_against_the_tables(length, space)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("space", "lengths"),
    [
        ("skew", range(73, 92, 2)),
        pytest.param("skew", range(93, 114, 2), marks=[pytest.mark.soak, pytest.mark.timeout(3600)]),
        ("full", range(33, 37)),
    ],
)
def test_larger_published_optima(space, lengths):
    for length in lengths:
        check_against_the_tables(length, space)


def test_a_walk_that_misses_the_optimum_changes_nothing(monkeypatch):
    monkeypatch.setattr(whole, "_walk", lambda *_: 400)
    optimum = exact(63)
    assert (optimum.energy, optimum.canonic) == SKEW_OPTIMA[63]


def test_published_counts_of_canonic_solutions():
    assert (exact(8).energy, len(exact(8).canonic)) == (8, 4)
    nine = exact(9, "full")
    assert (nine.energy, len(nine.canonic), sum(map(plain_is_skew, nine.canonic))) == (12, 6, 2)
    assert exact(13, "full").canonic == ("0000011001010",)


@pytest.mark.parametrize(("length", "space"), [(49, "skew"), (26, "full"), (25, "full")])
def test_the_cutting_into_jobs_changes_nothing(length, space, monkeypatch):
    at_once = exact(length, space, workers=1)
    monkeypatch.setattr(full_search, "_CODES_PER_JOB", 100)
    monkeypatch.setattr(full_search, "_ROWS_PER_JOB", 37)
    monkeypatch.setattr(full_search, "_TILES_PER_JOB", 2)
    shares = []
    assert exact(length, space, workers=3, progress=lambda _, share: shares.append(share)) == at_once
    assert all(0 < share <= 1 for share in shares)


@pytest.mark.parametrize("length", [12, 13])
def test_burdens_never_overstate_the_energy(length):
    lists = [Halves(length, size) for size in ((length + 1) // 2, length // 2)]
    a, b = (halves.within(10**9, range(halves.codes)) for halves in lists)
    for (even, first), (odd, second) in itertools.product(zip(*a, strict=True), zip(*b, strict=True)):
        spins = np.array([2 * (int((even, odd)[i % 2]) >> i // 2 & 1) - 1 for i in range(length)])
        even_lags = np.correlate(spins, spins, "full")[length + 1 :: 2]
        assert first + second <= even_lags @ even_lags


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((2,), "too small"),
        ((20, "skew"), "--space full"),
        ((21, "ful"), "Did you mean 'full'"),
        ((62, "full"), "would take about .*--force"),
        ((10**18 + 1,), "The limit is L=195"),
        ((161,), "would take about .*--force.*solvers: exact"),
    ],
)
def test_impossible_requests_are_refused_at_once(arguments, message):
    with pytest.raises(InputError, match=message):
        exact(*arguments, workers=1)


def test_a_search_that_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(exact_module, "free_memory_bytes", lambda: 2**30)
    with pytest.raises(InputError, match="GB of memory, of which 1 GB"):
        exact(125)
    with pytest.raises(InputError, match="Use fewer workers"):
        exact(111, workers=4)
    assert exact_module.plan_exact(111, None, None, False).workers == 1
