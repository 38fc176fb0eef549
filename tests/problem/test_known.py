import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import labsgrid
from labsgrid.problem.known import BELOW_ALL, BUNDLED, bound_on_next, refereed_value
from labsgrid.problem.tables import LONGEST_IN_TABLE, best_known, bounds, read_rows, table
from tests.own_finds import with_own_finds
from tests.plain import plain_energy, plain_is_skew

in_words, value_to_beat, verdict_on = BUNDLED.in_words, BUNDLED.value_to_beat, BUNDLED.verdict_on


@pytest.fixture
def public_only(monkeypatch):
    with with_own_finds(monkeypatch):
        yield


def test_every_find_of_our_own_has_its_energy_and_lies_below_the_public_values():
    rows = read_rows("own_finds")
    assert len({row["L"] for row in rows}) == len(rows) > 0
    for row in rows:
        bits = row["coordBest"].removeprefix("0b")
        assert (len(bits), labsgrid.energy(bits)) == (int(row["L"]), int(row["valueBest"]))
        assert str(plain_is_skew(bits)) == row["skew"]
        assert verdict_on(len(bits), int(row["valueBest"]), plain_is_skew(bits)) in BELOW_ALL


@given(st.text("01", min_size=3, max_size=60))
def test_an_appended_element_reaches_the_bound(bits):
    assert min(plain_energy(bits + bit) for bit in "01") <= bound_on_next(len(bits), plain_energy(bits))


def test_no_row_is_above_the_bound_of_its_neighbour_or_the_row_of_the_skew_space():
    for length in range(3, LONGEST_IN_TABLE):
        assert BUNDLED.best(length + 1).energy <= bound_on_next(length, BUNDLED.best(length).energy)
        assert BUNDLED.best(length).energy <= BUNDLED.best(length, "skew").energy


@pytest.mark.parametrize(
    "step", [53, pytest.param(7, marks=pytest.mark.slow), pytest.param(1, marks=pytest.mark.soak)]
)
def test_no_row_is_above_a_construction(step):
    for length in range(3, LONGEST_IN_TABLE + 1, step):
        assert best_known(length, "full").energy <= labsgrid.construct(length).energy


def test_no_known_value_falls_short_of_a_published_merit_factor():
    """F > 7 to L=527; F > 8 to 268, at 309 and at odd L to 303; F > 9 at 255."""
    for length in range(172, 528):
        is_eight = length <= 268 or length == 309 or (length % 2 and length <= 303)
        merit = 9 if length == 255 else 8 if is_eight else 7
        lowest = BUNDLED.best(length).energy
        assert length**2 > 2 * merit * lowest and lowest % 4 == length // 2 % 4
        if bounds().get((length, "full"), (0, ""))[1].startswith("F>"):
            assert length**2 <= 2 * merit * (lowest + 8)
    assert all(entry.bound < entry.energy for entry in table("best_known").values() if entry.bound)
    assert all(best_known(length, "full") for length in range(3, LONGEST_IN_TABLE + 1))


@pytest.mark.parametrize(
    ("length", "space", "trust", "is_weak"),
    [
        (119, "skew", "proven", False),
        (141, "skew", "refereed", False),
        (231, "skew", "quoted", False),
        (301, "skew", "stale", True),
        (327, "skew", "unchecked", False),
        (345, "skew", "derived", True),
        (401, "skew", "unrefereed", False),
        (541, "full", "constructed", True),
        (556, "full", "unrefereed", True),
    ],
)
def test_trust(length, space, trust, is_weak):
    assert (best_known(length, space).trust, best_known(length, space).is_weak) == (trust, is_weak)


def test_the_source_still_carries_its_tags():
    assert best_known(345).source == "L=339 of Dimitrov 2022 arXiv:2206.12070 [derived] [unchecked]"
    assert "[stale] F>8" in best_known(301).source and "[energy only]" in best_known(241).source


@pytest.mark.parametrize(
    ("length", "energy", "is_skew", "verdict"),
    [
        (13, 6, True, "optimal"),
        (19, 33, True, "above"),  # the skew optimum
        (141, 1126, True, "equal"),
        (301, 6054, True, "above"),  # the stale row
        (301, 5662, True, "above"),  # the bound
        (301, 5654, True, "below bound"),
        (347, 8501, True, "below bound"),
        (345, 8292, True, "below, unchecked"),
        (541, 23166, True, "below skew"),
        (541, 23110, True, "equal"),
        (541, 23166, False, "above"),
        (541, 23102, True, "below"),
        (1001, 1, True, "below"),
        (1201, 1, True, "below construction"),
        (10_003, 1, True, "unknown"),
    ],
)
def test_verdicts(length, energy, is_skew, verdict):
    assert verdict_on(length, energy, is_skew) == verdict


def test_a_refereed_value_is_one_that_a_paper_prints():
    assert [refereed_value(length) for length in (327, 345, 401, 541)] == [
        best_known(327).energy,
        None,
        11888,
        None,
    ]


def test_all_that_is_known_in_words(public_only):
    assert in_words(541, "skew") == "23174 (derived); 23110 (constructed) without the skew rule"
    assert in_words(301, "skew") == "5662 (bound)"
    assert in_words(601, "skew") == "28556 (constructed)" and in_words(10_003, "skew") is None
    assert [value_to_beat(length) for length in (301, 347, 541, 10_003)] == [5662, 8597, 23110, None]


@pytest.mark.slow
def test_every_result_stands_beside_the_best_known_and_its_trust(tmp_path):
    spec = {"solver": "lssOrel", "L": [301, 345, 347], "seeds": 1, "probe_lmt": 10, "target": "none"}
    expected = [(5662, "bound", 5662), (8364, "derived", None), (8597, "bound", 8597)]
    records = [labsgrid.solve(length, target=None, probe_lmt=10) for length in spec["L"]]
    for rows in (labsgrid.plan(spec, out=tmp_path).cells, labsgrid.summary(pd.DataFrame(records))):
        assert [(row.valueKnown, row.trustKnown, row.valueBound) for row in rows] == expected
    standing = labsgrid.evaluate(records[0]["coordBest"]).table[0]
    assert (standing.energy, standing.trust, standing.bound) == expected[0]
