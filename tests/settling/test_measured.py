"""What is claimed of the rule follows from errors.csv and from `results/settled`."""

import csv
from pathlib import Path

import pandas as pd
import pytest

import labsgrid
from labsgrid.solvers.repeats import DEFAULT_REPEATS, ERROR_RATES
from tests.commands import rows
from tests.settling.measure import ERRORS, rows_of

SETTLED = Path(__file__).parents[2] / "results" / "settled"


def test_the_stated_rates_are_the_measured_ones():
    trials = pd.read_csv(ERRORS)
    sums = trials.groupby("repeats")[["errors", "campaigns"]].sum()
    assert (sums["errors"] / sums["campaigns"]).round(3).to_dict() == ERROR_RATES
    assert ERROR_RATES[DEFAULT_REPEATS] <= 0.02 and trials["L"].nunique() >= 30


@pytest.mark.slow
def test_a_length_of_the_measurement_repeats():
    with ERRORS.open() as file:
        stored = [row for row in csv.reader(file) if row[:2] == ["lssOrel_8", "49"]]
    assert [list(map(str, row)) for row in rows_of("lssOrel_8", 49, int(stored[0][3]))] == stored


def test_every_odd_length_from_101_to_141_is_settled_at_the_value_of_the_table():
    finds = labsgrid.best(SETTLED)
    assert [find.L for find in finds if find.settled] == list(range(101, 142, 2))
    assert all(find.valueBest == labsgrid.best_known(find.L, "skew").energy for find in finds)
    assert {row["valueTarget"] for row in rows(SETTLED)} == {None}
