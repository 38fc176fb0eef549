"""The committed campaigns, against which the default models were found wanting."""

from pathlib import Path

import pandas as pd
import pytest

import labsgrid

PRIMARY, LARGE, LONG = (Path(__file__).parents[2] / "results" / name for name in ("primary", "large", "long"))

pytestmark = pytest.mark.filterwarnings("ignore::labsgrid.common.errors.LabsgridWarning")


def probe_model(source, **options):
    return next(
        f for f in labsgrid.fit(source, **options) if (f.variable, f.method) == ("cntProbe", "censored")
    )


def test_hits_at_the_very_length_decide_its_prediction():
    records = pd.read_parquet(PRIMARY / "records")
    shown = (records.loc[records["L"] == 83, "runtime"] <= 0.1).sum()
    (row,) = labsgrid.predict(PRIMARY, min_length=41, lengths=83, t_lmt="0.1s", load_factor=1)
    assert row.hitPLow <= shown == 56 <= row.hitPHigh < 65
    assert (row.target, row.valueTarget, row.basis) == ("the optimum", 377, "runs at this L")


def test_the_default_model_leaves_out_short_lengths_and_foretells_longer_ones():
    model = probe_model(PRIMARY)
    assert (model.lengths[0], probe_model(PRIMARY, min_length=5).lengths[0]) == (41, 5)
    assert model.b_low < 1.1435 < model.b < 1.16
    for length, mean in pd.read_parquet(LARGE / "records").groupby("L")["cntProbe"].mean().items():
        assert 1 / 2 < model.a * model.b**length / (2 if length == 141 else 1) / mean < 2


def test_the_report_headlines_the_default_model():
    from labsgrid.report.contents import Contents

    assert Contents(PRIMARY).models[0].fits["cntProbe"].b == pytest.approx(probe_model(PRIMARY).b)


def test_runs_without_a_target_foretell_energies():
    (row,) = labsgrid.predict(LONG, lengths=301, t_lmt="30s", seeds=2)
    real = pd.read_parquet(LONG / "records").query("L == 301")["valueBest"].min()
    assert row.valueBestLow < real < row.valueBestHigh and (row.valueTarget, row.hitP) == (None, None)
    (aimed,) = labsgrid.predict(LONG, lengths=301, t_lmt="1h", target="F=7.5")
    assert (aimed.valueTarget, aimed.target) == (6040, "F = 7.5") and aimed.hitP > 90
