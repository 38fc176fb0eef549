"""Fits the forecast's constants, and checks it on held-out runs: `python -m tests.planning.held_out.fit`."""

import math
from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
from scipy import optimize, stats

import labsgrid
from labsgrid.analysis import published
from labsgrid.analysis.forecasts import tail
from labsgrid.analysis.forecasts.evidence import Evidence
from labsgrid.analysis.forecasts.forecast import forecast
from labsgrid.analysis.forecasts.runs import runs_by_length
from labsgrid.spec.spec import Series
from tests.analysis.simulated import as_table
from tests.planning.held_out.measure import RESULTS, RUNS

_SPREAD = stats.norm.ppf((np.arange(41) + 0.5) / 41)


def runs_of(use, part):
    rows = pd.read_csv(RUNS).query("use == @use and part == @part")
    return runs_by_length(as_table(rows.assign(space="skew")))


def log_likelihood(fitted, runs):
    """That the best of these runs is what it is."""
    log_means, deviations = fitted.cost([runs.lowest, runs.lowest - 8])
    finds = runs.probes.sum() * np.exp(-log_means[:, None] - deviations[:, None] * _SPREAD)
    reached, passed = -np.expm1(-finds).mean(axis=1)
    return math.log(max(reached - passed, 1e-9))


def inner(lengths):
    """Each with the evidence of all other lengths."""
    for key, runs in lengths.items():
        others = Evidence({other: own for other, own in lengths.items() if other != key})
        if others.tail(*key):
            yield others, key, runs


def tail_constants():
    """Maximum likelihood of the long runs' best energies, given their pilots or their neighbours."""
    long, pilots = runs_of("fit", 1), [runs_of("fit", 100), runs_of("fit", 1000)]
    names = ("POWER", "LEAST_DEVIATION", "DEVIATION_PER_DEPTH")

    def loss(values):
        with mock.patch.multiple(tail, **dict(zip(names, values, strict=True))):
            return -sum(log_likelihood(tail.tail_of(one[key]), long[key]) for one in pilots for key in long)

    def loss_between(deviation):
        with mock.patch.multiple(tail, **found, DEVIATION_BETWEEN_LENGTHS=deviation):
            return -sum(log_likelihood(others.tail(*key), runs) for others, key, runs in inner(long))

    best = optimize.minimize(
        loss, [1, 0.5, 0.2], method="Nelder-Mead", options={"xatol": 2e-3, "fatol": 1e-2}
    )
    found = dict(zip(names, abs(best.x), strict=True))
    between = optimize.minimize_scalar(loss_between, bounds=(0, 3), options={"xatol": 2e-3})
    return found | {"DEVIATION_BETWEEN_LENGTHS": between.x}


def errors_of_the_paper():
    """ln of the measured mean over the paper's, at each L from 41 of the committed runs to the optimum."""
    rows = [row for row in labsgrid.summary([RESULTS / "primary", RESULTS / "large"]) if row.L >= 41]
    a, b = published.probe_model("lssOrel_8", 41)
    return {
        row.L: math.log(row.meanProbe * published.canonic_solutions(row.L, "skew") / (a * b**row.L))
        for row in rows
    }


def paper_constants():
    """The drift is what the errors leave open of the model's slope."""
    lengths, errors = np.array(list(errors_of_the_paper().items())).T
    line = stats.linregress(lengths, errors)
    return {"PUBLISHED_DEVIATION": rms(errors), "PUBLISHED_DRIFT": math.hypot(line.slope, line.stderr)}


def checks():
    """A row for each held-out campaign and each source of a forecast."""
    long, rows = runs_of("check", 1), []
    cases = [
        (f"pilot of 1/{part}", Evidence(runs_of("check", part)), key) for part in (100, 1000) for key in long
    ]
    cases += [("both sides", others, key) for others, key, _ in inner(long)]
    for source, evidence, (solver, length) in cases:
        runs, series = long[solver, length], Series(solver, "skew", length, None)
        value, low, high = forecast(evidence, series, len(runs.probes), runs.probes).energy
        # A target that the forecast itself gives each run an even chance of.
        aimed = replace(series, target=forecast(evidence, series, 1, runs.probes.mean()).energy[0])
        _, fewest, most = forecast(evidence, aimed, len(runs.probes), runs.probes).hits
        hits = int((runs.best <= aimed.target).sum())
        rows.append(
            {"solver": solver, "source": source, "L": length, "error": value / runs.lowest - 1}
            | {
                "held": low <= runs.lowest <= high,
                "hits": hits,
                "hits held": most is None or fewest <= hits <= most,
            }
        )
    return pd.DataFrame(rows)


def rms(values):
    return math.sqrt(np.mean(np.square(values)))


if __name__ == "__main__":
    print({name: round(float(value), 3) for name, value in (tail_constants() | paper_constants()).items()})
    figures = {
        "lengths": ("L", "count"),
        "mean": ("error", "mean"),
        "rms": ("error", rms),
        "held": ("held", "sum"),
    }
    print(checks().groupby(["solver", "source"]).agg(**figures, hits=("hits", "mean")).to_string())
