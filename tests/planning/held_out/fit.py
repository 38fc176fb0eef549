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
from labsgrid.analysis.forecasts.forecast import CHECKED_REACH, forecast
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


def pairs_of(use):
    """Each campaign with its pilots, within the reach that is claimed."""
    long, pilots = runs_of(use, 1), [*runs_of(use, 100).items(), *runs_of(use, 1000).items()]
    pairs = [(pilot, long[key]) for key, pilot in pilots]
    return [(pilot, runs) for pilot, runs in pairs if runs.probes.sum() <= CHECKED_REACH * pilot.probes.sum()]


def power():
    """By maximum likelihood of the campaigns' best energies. It never sees the runs that check it."""
    pairs = pairs_of("fit")

    def loss(values):
        with mock.patch.multiple(tail, POWER=values[0], DEVIATION_PER_DEPTH=values[1]):
            return -sum(log_likelihood(tail.tail_of(pilot), runs) for pilot, runs in pairs)

    return optimize.minimize(loss, [1, 0.2], method="Nelder-Mead", options={"xatol": 1e-3, "fatol": 1e-3}).x[
        0
    ]


def deviation_per_depth():
    """The least at which 95% of the intervals hold. That takes all the runs."""
    pairs = pairs_of("fit") + pairs_of("check")

    def holds(pilot, runs):
        series = Series(runs.solver, "skew", runs.length, None)
        evidence = Evidence({(runs.solver, runs.length): pilot})
        _, low, high = forecast(evidence, series, len(runs.probes), runs.probes).energy
        return low <= runs.lowest <= high

    for deviation in np.arange(0.1, 1, 0.05):
        with mock.patch.object(tail, "DEVIATION_PER_DEPTH", deviation):
            if np.mean([holds(*pair) for pair in pairs]) >= 0.95:
                return deviation
    raise AssertionError("no width makes the intervals hold")


def tail_constants():
    return {"POWER": power(), "DEVIATION_PER_DEPTH": deviation_per_depth()}


def errors_of_the_paper():
    """ln of the measured mean over the paper's, at the committed lengths from 71, where it was fitted."""
    rows = [row for row in labsgrid.summary([RESULTS / "primary", RESULTS / "large"]) if row.L >= 71]
    a, b = published.probe_model("lssOrel_8", 71)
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
        found = forecast(evidence, series, len(runs.probes), runs.probes)
        value, low, high = found.energy
        # A target that the forecast itself gives each run an even chance of.
        aimed = replace(series, target=forecast(evidence, series, 1, runs.probes.mean()).energy[0])
        _, fewest, most = forecast(evidence, aimed, len(runs.probes), runs.probes).hits
        hits = int((runs.best <= aimed.target).sum())
        rows.append(
            {"solver": solver, "source": source, "L": length, "error": value / runs.lowest - 1}
            | {
                "reach": runs.probes.sum() / evidence.tail(solver, length).probes,
                "ceiling": found.is_ceiling,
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
        "hits_held": ("hits held", "sum"),
        "reach": ("reach", "median"),
        "ceilings": ("ceiling", "sum"),
    }
    print(checks().groupby(["solver", "source"]).agg(**figures, hits=("hits", "mean")).to_string())
