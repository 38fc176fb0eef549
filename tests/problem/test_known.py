import pandas as pd
import pytest

import labsgrid
from labsgrid.problem.known import BELOW_ALL, in_words, known, refereed_value, value_to_beat, verdict_on
from labsgrid.problem.tables import best_known, bounds, read_rows, table
from tests.own_finds import with_own_finds
from tests.plain import plain_energy, plain_is_skew


@pytest.fixture
def public_only(monkeypatch):
    with with_own_finds(monkeypatch):
        yield


def test_every_find_of_our_own_has_its_energy_and_lies_below_the_public_values():
    rows = read_rows("own_finds")
    assert len({row["L"] for row in rows}) == len(rows) > 0
    for row in rows:
        bits = row["coordBest"].removeprefix("0b")
        assert (len(bits), plain_energy(bits)) == (int(row["L"]), int(row["valueBest"]))
        assert str(plain_is_skew(bits)) == row["skew"]
        assert verdict_on(len(bits), int(row["valueBest"]), plain_is_skew(bits)) in BELOW_ALL


def test_no_find_of_our_own_is_matched_by_the_negaperiodic_construction_or_an_appended_element():
    squares = {number**2 % 311 for number in range(311)}
    period = "".join("01"[(index % 311 in squares) == (index % 4 < 2)] for index in range(1244))
    for length, energy in ((int(row["L"]), int(row["valueBest"])) for row in read_rows("own_finds")):
        assert energy < known(length - 1, "full").lowest_public + length - 1
        for offset in (0, *range(300, 312)) if length >= 622 else ():
            assert energy < labsgrid.energy(period[offset : offset + length])


def test_no_known_value_falls_short_of_a_published_merit_factor():
    """F > 7 to L=527; F > 8 to 268, at 309 and at odd L to 303; F > 9 at 255."""
    for length in range(172, 528):
        is_eight = length <= 268 or length == 309 or (length % 2 and length <= 303)
        merit = 9 if length == 255 else 8 if is_eight else 7
        lowest = known(length, "full").lowest_public
        assert length**2 > 2 * merit * lowest and lowest % 4 == length // 2 % 4
        if (length, "full") in bounds() and length != 219:
            assert length**2 <= 2 * merit * (lowest + 8)
    assert all(entry.bound < entry.energy for entry in table("best_known").values() if entry.bound)
    assert all(best_known(length, "full") for length in range(448, 694))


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
        (555, "full", "unrefereed", True),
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
        (1001, 1, True, "unknown"),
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
    assert in_words(301, "skew") == "6054 (stale); 5662 or less is published"
    assert in_words(601, "skew") == "28556 (constructed)" and in_words(1001, "skew") is None
    assert [value_to_beat(length) for length in (301, 347, 541, 1001)] == [5662, 8597, 23110, None]


@pytest.mark.slow
def test_every_result_stands_beside_the_best_known_and_its_trust(tmp_path):
    spec = {"solver": "lssOrel", "L": [301, 345, 347], "seeds": 1, "probe_lmt": 10, "target": "none"}
    expected = [(6054, "stale", 5662), (8364, "derived", None), (None, "stale", 8597)]
    records = [labsgrid.solve(length, target=None, probe_lmt=10) for length in spec["L"]]
    for rows in (labsgrid.plan(spec, out=tmp_path).cells, labsgrid.summary(pd.DataFrame(records))):
        assert [(row.valueKnown, row.trustKnown, row.valueBound) for row in rows] == expected
    standing = labsgrid.evaluate(records[0]["coordBest"]).table[0]
    assert (standing.energy, standing.trust, standing.bound) == expected[0]
