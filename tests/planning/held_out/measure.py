"""Makes runs.csv, to fit and check the forecast: `python -m tests.planning.held_out.measure DIR`.

The campaigns take about 30 core-minutes, and stay in DIR. Each length also gets pilots of a hundredth and a
thousandth of its campaign's time. `labsgrid solve` repeats any row from its seed and probes.
"""

import sys
from pathlib import Path

import pandas as pd

import labsgrid
from labsgrid.planning.pilot import run_pilot

RUNS = Path(__file__).with_name("runs.csv")
RESULTS = Path(__file__).parents[3] / "results"
COLUMNS = ["solver", "L", "seed", "cntProbe", "valueBest"]
TO_CHECK = {
    "lssHunt": [175, 205, 233, 265, 295, 325, 365, 445],
    "lssOrel_8": [197, 247, 299, 375],
    "lssBestFirst": [197, 223, 273, 349],
}
TO_FIT = {"lssOrel_8": [171, 223, 273, 349, 425], "lssBestFirst": [171, 247, 299, 399]}
"""With the hunts in results/long and results/beyond. The power may not be fitted to the other lengths."""


def campaign(solvers, t_lmt, folder):
    entries = [{"name": name, "L": TO_CHECK[name] + TO_FIT.get(name, [])} for name in solvers]
    seeds = {"from": 501, "to": 504}
    labsgrid.run(
        {"solvers": entries, "seeds": seeds, "t_lmt": t_lmt, "clock": "cpu", "target": "none"}, out=folder
    )
    return folder


def with_pilots(solver, length, runs):
    spec = labsgrid.load_spec({"solvers": solver, "L": length, "seeds": 1, "t_lmt": "1h", "target": "none"})
    use = "check" if length in TO_CHECK[solver] else "fit"
    yield runs[COLUMNS].assign(use=use, part=1)
    for part in (100, 1000):
        yield (
            run_pilot(spec, runs["runtime"].sum() / part).runs.to_pandas()[COLUMNS].assign(use=use, part=part)
        )


if __name__ == "__main__":
    folders = [
        campaign(["lssHunt"], "40s", Path(sys.argv[1]) / "hunt"),
        campaign(["lssOrel_8", "lssBestFirst"], "8s", Path(sys.argv[1]) / "more"),
    ]
    records = labsgrid.read_records([*folders, RESULTS / "long", RESULTS / "beyond"])
    parts = [part for key, runs in records.groupby(["solver", "L"]) for part in with_pilots(*key, runs)]
    pd.concat(parts).to_csv(RUNS, index=False)
