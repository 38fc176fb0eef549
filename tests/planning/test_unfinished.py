"""Campaigns that were killed or still run: what `plan --from`, `predict` and the outlook make of them."""

import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import labsgrid
from labsgrid.analysis.forecasts.outlook import outlook
from labsgrid.common.errors import LabsgridWarning
from labsgrid.spec.task import Task
from labsgrid.store.envelope import Checkpoint
from labsgrid.store.folder import Folder
from labsgrid.store.parts import rows_of
from tests.analysis.landscape import energy_costing, log_mean, search
from tests.analysis.simulated import SPEED, as_folder, as_table, command

START = datetime(2026, 1, 1, tzinfo=UTC)
TARGET = energy_costing(301, 100 * SPEED) // 8 * 8 + 6
MEAN_S = float(np.exp(log_mean(301, TARGET))) / SPEED


def spec(**keys):
    return {
        "solvers": "lssOrel_2",
        "L": 301,
        "seeds": 100,
        "t_lmt": 100,
        "clock": "cpu",
        "target": TARGET,
    } | keys


def campaign(folder, elapsed_s, *, saved, rng=0, **keys):
    """All runs began at once, `elapsed_s` ago. Those that have not hit have a checkpoint if `saved`."""
    resolved = labsgrid.load_spec(spec(**keys))
    (series,) = resolved.series
    frame = search(301, resolved.seeds, elapsed_s * SPEED, np.random.default_rng(rng), target=series.target)
    frame = frame.assign(solver=series.solver, t_lmt=resolved.t_lmts_s[-1], startedAt=START)
    frame["endedAt"] = START + pd.to_timedelta(frame["runtime"], "s").dt.round("us")
    is_over = ~frame["isCensored"] | (elapsed_s >= resolved.t_lmts_s[-1])
    opened = Folder(as_folder(frame[is_over], folder))
    opened.make_subfolders()
    opened.write_spec(resolved)
    for record in rows_of(as_table(frame[~is_over])) if saved else ():
        opened.checkpoint_of(Task.of(record)).write_bytes(Checkpoint(record, {}).to_bytes())
    return folder


@pytest.mark.filterwarnings("ignore::labsgrid.common.errors.LabsgridWarning")
@pytest.mark.parametrize("saved", [False, True])
def test_the_quick_seeds_of_a_killed_campaign_promise_no_more_than_is_right(tmp_path, saved):
    killed, right = campaign(tmp_path / "killed", 30, saved=saved), 100 * (1 - np.exp(-24 / MEAN_S))
    with pytest.warns(LabsgridWarning, match="killed is unfinished"):
        (cell,) = labsgrid.plan(spec(t_lmt=24), records=killed, out=tmp_path / "new").cells
    assert cell.hitsLow < right < cell.hitsHigh < 45 and cell.hits == pytest.approx(right, abs=8)
    with pytest.warns(LabsgridWarning, match="killed is unfinished"):
        (row,) = labsgrid.predict(killed, lengths=301, t_lmt=24)
    assert row.hitP == pytest.approx(right, abs=8)


def test_plan_passes_on_every_doubt_about_the_earlier_runs(tmp_path):
    frame = search(301, range(20), 1e9, np.random.default_rng(0), target=TARGET, solver="lssOrel_2")
    earlier = as_folder(frame.assign(cpuModel=["old", "new"] * 10, solverVersion=[1, 2] * 10), tmp_path / "a")
    with pytest.warns(LabsgridWarning) as caught:
        labsgrid.plan(spec(), records=earlier, out=tmp_path / "new")
    assert all(any(doubt in str(one.message) for one in caught) for doubt in ("CPU types", "version"))


@pytest.mark.parametrize("saved", [False, True])
def test_the_outlook_holds_the_hits_at_the_end(tmp_path, saved):
    (row,) = outlook(campaign(tmp_path / "a", 20, saved=saved))
    at_end = row.hitsSoFar + row.runsLeft * (1 - np.exp(-80 / MEAN_S))
    assert row.hitsSoFar + row.runsLeft == 100
    assert row.hitsSoFar < row.hitsLow < at_end < row.hitsHigh < row.hitsLow + 45


@pytest.mark.parametrize("share_spent", [0.1, 0.9])
def test_the_chance_of_a_lower_energy_is_on_average_the_share_of_budget_left(tmp_path, share_spent):
    """The best of a steady search is as likely to come at one time as at another."""
    folders = [
        campaign(tmp_path / str(rng), 100 * share_spent, saved=True, rng=rng, target="none", seeds=25)
        for rng in range(20)
    ]
    rows = [outlook(folder)[0] for folder in folders]
    assert np.mean([row.improveChance for row in rows]) == pytest.approx(1 - share_spent, abs=0.12)
    assert all(row.valueBestLow <= row.valueBest <= row.valueBestHigh <= row.valueBestSoFar for row in rows)


@pytest.mark.filterwarnings("error")
def test_no_folder_fails_the_outlook(tmp_path):
    live = campaign(tmp_path / "live", 20, saved=True)
    next((live / "checkpoints").iterdir()).write_text("cut short")
    assert outlook(live)[0].valueBest
    (live / "records" / "part-00000.parquet").write_text("cut short")
    assert outlook(live) == []
    (live / "campaign.json").write_text("{")
    silent = [live, tmp_path / "absent", campaign(tmp_path / "done", 100, saved=False)]
    silent.append(campaign(tmp_path / "fresh", 1e-3, saved=False))
    assert not any(row.valueBest or row.hits for folder in silent for row in outlook(folder))


@pytest.mark.filterwarnings("error")
def test_the_outlook_of_a_real_folder_is_printed(tmp_path, monkeypatch):
    monkeypatch.setattr("labsgrid.cli.printing.output.terminal_width", lambda **_: 80)
    rows = outlook(shutil.copytree(Path(__file__).parents[1] / "data" / "format-1", tmp_path / "a"))
    printed = command("status", tmp_path / "a").stdout.partition("Outlook")[2].partition("To carry")[0]
    assert "best E at end" in printed and max(map(len, printed.splitlines())) <= 80
    assert all(row.valueBest >= labsgrid.best_known(row.L).energy for row in rows)


def test_real_runs_of_which_only_the_quick_ones_have_records(tmp_path):
    killed = shutil.copytree(Path(__file__).parents[2] / "results" / "primary", tmp_path / "killed")
    records = pq.read_table(part := killed / "records" / "part-00000.parquet")
    quick = records.filter(pc.field("cntProbe") <= 4 * 10**7)
    pq.write_table(quick, part)
    right = len(quick.filter(pc.field("L") == 83))
    keys = {"solvers": "lssOrel_8", "L": 83, "seeds": 100, "probe_lmt": 4 * 10**7}
    with pytest.warns(LabsgridWarning) as caught:
        (cell,) = labsgrid.plan(keys, records=killed, out=tmp_path / "new").cells
    assert any("without a recent checkpoint" in str(one.message) for one in caught)
    assert 15 < right < 35 and cell.hits == pytest.approx(right, abs=8)
