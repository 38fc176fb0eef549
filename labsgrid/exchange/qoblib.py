"""One solver's runs as a submission to QOBLIB, the Quantum Optimization Benchmarking Library.

The layout and the columns are those of CONTRIBUTING.md in github.com/ZIB-AOPT/QOBLIB.
"""

import json
import secrets
import shutil
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from labsgrid.analysis.records import (
    Folder,
    Folders,
    cpu_models,
    folder_paths,
    load,
    select,
    streams_of,
    warn,
)
from labsgrid.common.errors import InputError, listed
from labsgrid.common.files import WriteError
from labsgrid.presentation.output_files import csv_table, prepare_output
from labsgrid.solvers.names import parse_name
from labsgrid.store.reading import read_results

MAX_LENGTH = 100
"""Its instances are labs002 to labs100."""
FEWEST_RUNS = 5
"""What it requires of a stochastic method."""
_NONE = "N/A"


def export_qoblib(
    folders: Folders,
    out: Folder,
    *,
    submitter: str,
    affiliation: str = _NONE,
    reference: str = _NONE,
    solver: str | None = None,
) -> list[int]:
    """Write a submission to QOBLIB into the new folder `out`, and return the lengths that it holds.

    `solver` chooses one, if the records have several. Each seed counts once, as far as it came.
    """
    root, runs = Path(out), _runs_of_one_solver(folders, solver)
    if root.exists() and (not root.is_dir() or any(root.iterdir())):
        raise InputError(f"{root} is not empty. A submission needs a new or empty folder.")
    who = {
        "Submitter": submitter,
        "Affiliation": affiliation,
        "Date": str(date.today()),
        "Reference": reference,
    }
    files = {}
    for length, own in runs.sort_values("seed").groupby("L"):
        name, best = f"labs{length:03d}", own.loc[own["valueBest"].idxmin()]
        if pd.isna(best["coordBest"]):
            raise InputError(f"the best run at L={length} has no sequence, which a submission needs")
        files[f"{name}/{name}_summary.csv"] = csv_table([{"Problem": name, **who, **_summary(own)}])
        files[f"{name}/{name}_solution.sol"] = "\n".join(best["coordBest"]) + "\n"
        if all(series := [_time_series(run) for run in own.to_dict("records")]):
            files[f"{name}/{name}_objective_time_series.json"] = json.dumps(series) + "\n"
    _write_folder(root, files, folder_paths(folders))
    return sorted(map(int, runs["L"].unique()))


def _runs_of_one_solver(folders: Folders, solver: str | None) -> pd.DataFrame:
    for folder in folder_paths(folders):
        results = read_results(folder, [])
        if results.unfinished or results.stopped_lengths:
            raise InputError(
                f"{folder} has runs that are unfinished, or that a first hit cut short. The quick ones alone "
                "would flatter the solver. Finish the campaign, without 'stop: first_hit'."
            )
    tasks = load(folders)
    if solver is not None:
        tasks, _ = select(tasks, [solver])
    if len(names := sorted(tasks["solver"].unique())) > 1:
        raise InputError(f"a submission is of one solver. Choose with --solver: {', '.join(names)}.")
    runs = streams_of(tasks[tasks["L"] <= MAX_LENGTH])
    if runs.empty:
        raise InputError(f"there are no records up to L={MAX_LENGTH}, where QOBLIB's instances end")
    if len(longer := tasks.loc[tasks["L"] > MAX_LENGTH, "L"]):
        warn(f"QOBLIB has no instance beyond L={MAX_LENGTH}, so {listed(longer)} is left out.")
    if few := [length for length, count in runs["L"].value_counts().items() if count < FEWEST_RUNS]:
        warn(f"QOBLIB requires {FEWEST_RUNS} runs or more, and there are fewer at {listed(few)}.")
    return runs


def _time_series(run: dict[str, Any]) -> list[dict[str, float]]:
    """Empty if the run has no log. Its times are CPU times, and QOBLIB asks for elapsed ones."""
    if not (isinstance(run["improvements"], list) and run["improvements"] and run["wallclock"] >= 0):
        return []
    scale = run["wallclock"] / run["runtime"] if run["runtime"] > 0 else 1.0
    steps = [(min(step["runtime"] * scale, run["wallclock"]), step["value"]) for step in run["improvements"]]
    steps.append((run["wallclock"], int(run["valueBest"])))
    return [{"Time": seconds, "Incumbent": energy} for seconds, energy in steps]


def _summary(runs: pd.DataFrame) -> dict[str, Any]:
    first, lowest = runs.iloc[0], int(runs["valueBest"].min())
    length, is_skew = int(first["L"]), first["space"] == "skew"
    # A user's own program may do anything, and only its user can say what.
    is_built_in = parse_name(first["solver"])[1] is not None
    variables = (length + 1) // 2 if is_skew else length
    successful = runs[runs["valueBest"] == lowest]
    logs = [_time_series(run) for run in successful.to_dict("records")]
    found_s = pd.Series([log[-2]["Time"] if log else None for log in logs], dtype=float)
    targets = ", ".join(str(int(target)) for target in sorted(runs["valueTarget"].dropna().unique()))
    remarks = [
        f"Runs stop at their limit, or on reaching the given energy {targets}." if targets else "",
        "Times are in seconds, without compiling. Time to Solution is the mean over the successful runs.",
    ]
    return {
        "Best Objective Value": lowest,
        "Optimality Bound": _NONE,
        "Modeling Approach": f"Search over {'skew-symmetric' if is_skew else 'all'} binary sequences",
        "# Decision Variables": variables,
        "# Binary Variables": variables,
        "# Integer Variables": 0,
        "# Continuous Variables": 0,
        **dict.fromkeys(("# Non-Zero Coefficients", "Coefficients Type", "Coefficients Range"), _NONE),
        "Workflow": f"Independent runs of the solver {first['solver']} in labsgrid, one for each seed",
        "Algorithm Type": "Stochastic",
        "Paradigm": "Classical" if is_built_in else _NONE,
        "# Runs": len(runs),
        "# Feasible Runs": len(runs),
        "# Successful Runs": len(successful),
        "Success Threshold": 0,
        "Hardware Specifications": "; ".join(cpu_models(runs["cpuModel"])) or _NONE,
        "Total Runtime": _mean(runs["wallclock"]),
        "Time to Solution": _mean(found_s),
        "CPU Runtime": _mean(runs["runtime"]),
        **dict.fromkeys(("GPU Runtime", "QPU Runtime", "Other HW Runtime"), _NONE),
        "Remarks": " ".join(filter(None, remarks)),
    }


def _mean(seconds: pd.Series) -> float | str:
    """A mean over some of the runs would pass for one over all."""
    return _NONE if seconds.isna().any() else float(f"{seconds.mean():.6g}")


def _write_folder(root: Path, files: dict[str, str], results_folders: list[Path]) -> None:
    """All or nothing, by a rename."""
    draft = root.resolve().with_name(f".{secrets.token_hex(8)}.tmp")
    prepare_output(draft, results_folders)
    try:
        for name, text in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_text(text, encoding="utf-8", errors="backslashreplace")
        draft.rename(root.resolve())
    except OSError as cause:
        shutil.rmtree(draft, ignore_errors=True)
        raise WriteError.about(root, cause) from cause
