import warnings

import pandas as pd
import pytest

from labsgrid.analysis.records import read_records
from labsgrid.analysis.summaries import summary
from labsgrid.common.errors import InputError, LabsgridWarning
from tests.analysis.simulated import as_folder, command, json_of, simulate


def tasks(*rows, **shared):
    """Each row is (seed, probes, energy). The target is 10, and a probe takes a second at loadFactor 3."""
    frame = pd.DataFrame(rows, columns=["seed", "cntProbe", "valueBest"])
    return frame.assign(
        solver="s",
        L=15,
        valueTarget=10,
        t_lmt=300.0,
        clock="wall",
        isCensored=frame["valueBest"] > 10,
        runtime=frame["cntProbe"] * 1.0,
        wallclock=frame["cntProbe"] * 3.0,
    ).assign(**shared)


def test_the_mean_is_all_effort_over_the_hits():
    rows = tasks((1, 20, 10), (2, 30, 10), (3, 50, 10), (4, 100, 18), coordBest=["001", "000", "001", "011"])
    (row,) = summary(rows)
    assert (row.N, row.hitO, row.censored, row.valueBest, row.canonicSolutions) == (4, 3, 1, 10, 2)
    assert (row.meanProbe, row.sampleMeanProbe, row.totalRuntime) == (200 / 3, 50, 200)
    assert (row.meritBest, row.speed, row.loadFactor, row.meanWalkLength) == (11.25, 1, 3, None)


@pytest.mark.parametrize(
    "other", [{"valueTarget": 12}, {"t_lmt": 600.0}, {"clock": "cpu"}, {"probe_lmt": 500}]
)
def test_other_targets_and_limits_have_rows_of_their_own(other):
    rows = summary(pd.concat([tasks((1, 20, 10), (2, 100, 18)), tasks((1, 20, 10), **other)]))
    assert sorted((row.N, row.hitO, row.meanProbe) for row in rows) == [(1, 1, 20), (2, 1, 120)]


def test_without_a_target_there_is_no_mean_to_it():
    (row,) = summary(tasks((1, 100, 18), valueTarget=None))
    assert (row.valueTarget, row.meanProbe, row.meanProbeLow, row.valueBest) == (None, None, None, 18)


def test_sites_are_read_together_and_a_shared_seed_counts_once(tmp_path):
    north = as_folder(tasks((1, 20, 10), (2, 100, 18)), tmp_path / "north")
    south = as_folder(tasks((2, 150, 10), (3, 10, 10)), tmp_path / "south")
    for folders in ([north, south], [south, north, south]):
        with pytest.warns(LabsgridWarning, match="1 tasks stand in more than one folder"):
            (row,) = summary(folders)
        assert (row.N, row.hitO, row.meanProbe) == (3, 3, 60)


def test_a_table_from_plain_pandas_gives_what_its_folder_gives(tmp_path):
    folder = as_folder(simulate(t_lmt=20), tmp_path / "plain")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert (
            summary(folder) == summary(pd.read_parquet(folder / "records")) == summary(read_records(folder))
        )
        assert summary(folder) == summary(read_records(str(folder)).convert_dtypes())


def test_wrong_columns_are_named(tmp_path):
    with pytest.raises(InputError, match="'cntProbe'"):
        summary(simulate().drop(columns="cntProbe"))
    with pytest.raises(InputError, match="Did you mean 'runtime'"):
        read_records(as_folder(simulate(), tmp_path / "a"), ["runtim"])


def test_the_command_shows_hits_and_censored_runs(tmp_path):
    folder = as_folder(tasks((1, 20, 10), (2, 100, 18), (3, 100, 18)), tmp_path / "a")
    (row,) = json_of("summary", folder)
    keys = "solver L t_lmt N hitO valueBest meanProbe loadFactor"
    assert [row[key] for key in keys.split()] == ["s", 15, 300, 3, 1, 10, 220, 3]
    assert row["meanProbeLow"] < 220 < row["meanProbeHigh"]
    assert command("summary", folder).stdout.splitlines()[-1].split()[:7] == [
        "s",
        "15",
        "5",
        "min",
        "10",
        "1/3",
        "2",
    ]


def test_runs_that_beat_their_target_are_counted(tmp_path):
    folder = as_folder(tasks((1, 20, 10), (2, 30, 6), (3, 100, 18)), tmp_path / "a")
    assert [(row.hitO, row.belowTarget) for row in summary(folder)] == [(2, 1)]
    assert "below target" in command("summary", folder).stdout


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"cpuModel": ["old", "new"]}, r"pools runs from 2 CPU types \(new; old\)"),
        ({"cpuModel": ["old; new", "old; new"]}, r"pools runs from 2 CPU types \(new; old\)"),
        ({"solverVersion": [1, 2]}, "pools the versions 1, 2"),
    ],
)
def test_unlike_runs_are_not_pooled_in_silence(columns, warning):
    with pytest.warns(LabsgridWarning, match=warning):
        (row,) = summary(tasks((1, 20, 10), (2, 100, 18), **columns))
    assert (row.cpuModels, row.solverVersions) in [(("new", "old"), ()), ((), (1, 2))]


def test_quick_hits_give_no_mean_merit_while_other_runs_go_on():
    (row,) = summary(tasks((1, 20, 10), (2, 50, 18), inFlight=[False, True]))
    assert (row.meanMerit, row.medianMerit) == (None, None)


def test_solvers_sort_by_number():
    names = [f"lssOrel_{c}" for c in (1, 2, 4, 8, 16)]
    assert [row.solver for row in summary(pd.concat(tasks((1, 20, 10), solver=n) for n in names))] == names


def test_tts99_is_the_time_by_which_99_of_100_runs_hit_also_from_censored_runs():
    whole = simulate((71,), 20_000)
    (row,) = summary(simulate((71,), 20_000, t_lmt=1))
    assert row.censored > 10_000
    assert row.tts99 == pytest.approx(whole["runtime"].quantile(0.99), rel=0.05)
    assert row.tts99Low < row.tts99 < row.tts99High < 1.05 * row.tts99Low
