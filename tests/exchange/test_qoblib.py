import csv
import json
from pathlib import Path
from statistics import fmean

import pytest

import labsgrid
from tests.commands import cli, rows
from tests.plain import plain_energy
from tests.store.driving import after_calls, drive

COLUMNS = (Path(__file__).parents[1] / "data/qoblib_columns.csv").read_text().strip().split(",")


def test_a_submission_has_qoblibs_columns_and_the_figures_of_the_records(tmp_path):
    drive(tmp_path / "r", L=[21, 57, 101], seeds=8, probe_lmt=200_000)
    out = tmp_path / "submission"
    said = cli("export", tmp_path / "r", "--qoblib", "--out", out, "--submitter", '=A "B", C').stderr
    assert "L = 101 is left out" in said and sorted(path.name for path in out.iterdir()) == [
        "labs021",
        "labs057",
    ]
    for length in (21, 57):
        name, runs = f"labs{length:03d}", [row for row in rows(tmp_path / "r") if row["L"] == length]
        (summary,) = csv.DictReader((out / name / f"{name}_summary.csv").read_text().splitlines())
        assert list(summary) == COLUMNS and (summary["Problem"], summary["Submitter"]) == (
            name,
            '\'=A "B", C',
        )
        lowest = min(row["valueBest"] for row in runs)
        bits = "".join((out / name / f"{name}_solution.sol").read_text().split())
        assert (len(bits), plain_energy(bits), int(summary["Best Objective Value"])) == (
            length,
            lowest,
            lowest,
        )
        successes = sum(row["valueBest"] == lowest for row in runs)
        assert (summary["# Runs"], summary["# Successful Runs"]) == ("8", str(successes))
        assert float(summary["Total Runtime"]) == pytest.approx(fmean(row["wallclock"] for row in runs), 1e-5)

        series = json.loads((out / name / f"{name}_objective_time_series.json").read_text())
        assert [run[-1] for run in series] == [
            {"Time": r["wallclock"], "Incumbent": r["valueBest"]} for r in runs
        ]
        for run in series:
            times, energies = ([step[key] for step in run] for key in ("Time", "Incumbent"))
            assert times == sorted(times) and energies == sorted(energies, reverse=True)
        found_s = [next((s["Time"] for s in run if s["Incumbent"] == lowest), None) for run in series]
        assert float(summary["Time to Solution"]) == pytest.approx(
            fmean(t for t in found_s if t is not None), 1e-5
        )


def test_a_run_under_several_limits_counts_once(tmp_path):
    for limit in (1e4, 1e5):
        drive(tmp_path / "r", L=57, seeds=5, probe_lmt=limit)
    assert labsgrid.export_qoblib(tmp_path / "r", tmp_path / "out", submitter="A") == [57]
    (summary,) = csv.DictReader((tmp_path / "out/labs057/labs057_summary.csv").read_text().splitlines())
    assert summary["# Runs"] == "5"


def test_imported_runs_without_times_or_logs_say_so(tmp_path):
    lines = [f"rival,{seed},100,001111111001101010110\n" for seed in range(1, 6)]
    (tmp_path / "runs.csv").write_text("solver,seed,cntProbe,coordBest\n" + "".join(lines))
    labsgrid.import_runs([tmp_path / "runs.csv"], tmp_path / "r")
    labsgrid.export_qoblib(tmp_path / "r", tmp_path / "out", submitter="A")
    (summary,) = csv.DictReader((tmp_path / "out/labs021/labs021_summary.csv").read_text().splitlines())
    assert {summary[key] for key in ("Total Runtime", "Time to Solution", "Paradigm")} == {"N/A"}
    assert not list(tmp_path.rglob("*time_series*"))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"solvers": ["lssOrel", "lssOrel_1"], "L": 21}, "Choose with --solver"),
        ({"L": 101}, "no records up to L=100"),
        ({"should_stop": after_calls(1)}, "unfinished"),
        ({"L": 21, "stop": "first_hit"}, "first hit"),
    ],
)
def test_what_would_mislead_is_refused_and_nothing_is_written(tmp_path, keys, said):
    drive(tmp_path / "r", **keys)
    with pytest.raises(labsgrid.InputError, match=said):
        labsgrid.export_qoblib(tmp_path / "r", tmp_path / "out", submitter="A")
    assert [path.name for path in tmp_path.iterdir()] == ["r"]
