"""Helpers for tests that run the real command line and real processes."""

import csv
import json
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pyarrow.parquet as pq
import yaml

import labsgrid

COMMAND = [sys.executable, "-m", "labsgrid"]

with (Path(__file__).parent / "data" / "skew_optima.csv").open() as file:
    SKEW_OPTIMA = {
        int(r["L"]): (int(r["energy"]), tuple(r["solutions"].split())) for r in csv.DictReader(file)
    }


def write_yaml(path, **keys):
    path.write_text(yaml.safe_dump(keys))
    return path


def cli(*arguments, exit_code=0, **options):
    result = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)
    assert result.returncode == exit_code, result.stderr
    assert "Traceback" not in result.stderr
    return result


def cli_json(*arguments, **options):
    return json.loads(cli(*arguments, "--json", **options).stdout)


def start(*arguments, **options):
    return psutil.Popen(
        [*COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_for(condition, within_s=180, every_s=0.1):
    deadline_s = time.monotonic() + within_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "the awaited condition never came"
        time.sleep(every_s)
    return value


def status_or_none(folder):
    return labsgrid.status(folder) if (Path(folder) / "campaign.json").exists() else None


def wait_for_search(folder, runs=1):
    """Until workers have reported on this many running tasks."""

    def searching():
        status = status_or_none(folder)
        return status if status and sum(run.worker is not None for run in status.runs) >= runs else None

    return wait_for(searching)


def rows(folder):
    """The records as a stranger reads them: by pyarrow alone."""
    table = pq.read_table(Path(folder) / "records")
    return sorted(
        table.to_pylist(), key=lambda row: (row["solver"], row["L"], row["seed"], row["cntProbe"] or 0)
    )


def course(row):
    """All that may not depend on slicing, kills or machines."""
    counts = [row[key] for key in ("cntProbe", "cntRestart", "walkLength", "coordInit", "coordBest")]
    return counts, [(step["value"], step["cntProbe"]) for step in row["improvements"]]


def outcome_of_part(row):
    """All of a part of a proof that may not depend on kills or machines."""
    keys = ("L", "seed", "coordInit", "solutions", "cntBlocks", "cntHalves", "cntProbe", "cntSummed")
    return [row[key] for key in keys]


def assert_as_if_unbroken(records):
    """Each row equals one search in this process, up to the same number of probes."""
    for row in records:
        calm = labsgrid.solve(
            row["L"],
            solver=row["solver"],
            seed=row["seed"],
            target=row["valueTarget"],
            probe_lmt=row["cntProbe"],
        )
        assert course(row) == course(calm)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
