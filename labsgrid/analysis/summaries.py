"""One row of figures for each solver, length, target and limit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from labsgrid.analysis.exponential import TAIL, Estimate, Floats, Sample, mean_to_target
from labsgrid.analysis.hit_probability import solvability_s
from labsgrid.analysis.published import space_of
from labsgrid.analysis.records import (
    CELL,
    LIMITS,
    Source,
    cpu_models,
    known_table,
    load,
    optional_float,
    optional_int,
    warn,
    warn_of_programs_in,
)
from labsgrid.common.errors import listed
from labsgrid.problem.files.energies import Files
from labsgrid.problem.known import BUNDLED, KnownTable
from labsgrid.problem.sequence import merit_factor
from labsgrid.problem.tables import Trust
from labsgrid.solvers.names import solver_order

SUMMARY_COLUMNS = (
    "valueBest",
    "coordBest",
    "walkLength",
    "runtime",
    "wallclock",
    "cpuModel",
    "solverVersion",
    "space",
)
_EFFORTS = ["cntProbe", "walkLength", "runtime", "wallclock"]


@dataclass(frozen=True)
class Summary:
    """The runs of one solver, length and target under one set of limits. Times are in seconds.

    `mean…` is the mean to the target (all effort over the hits), with a 95% interval. Where nothing hit,
    only its lower bound is known. `sampleMean…` averages censored runs in as they stand, and `total…` is
    the observed solvability. `meanMerit` and `medianMerit` are over the runs' final merit factors.
    `belowTarget` counts the hits that were better than their target. `valueKnown` to `valueOwn` are what
    the bundled table knows of this length and space. `tts99` is the CPU time in which a run hits with
    probability 0.99.
    """

    solver: str
    L: int
    t_lmt: float | None
    probe_lmt: int | None
    clock: str | None
    valueTarget: int | None
    N: int
    hitO: int
    hitO_r: float
    censored: int
    inFlight: int
    valueBest: int | None
    meritBest: float | None
    coordBest: str | None
    canonicSolutions: int
    meanProbe: float | None
    meanProbeLow: float | None
    meanProbeHigh: float | None
    meanRuntime: float | None
    meanRuntimeLow: float | None
    meanRuntimeHigh: float | None
    meanWalkLength: float | None
    sampleMeanProbe: float | None
    sampleMeanRuntime: float | None
    sampleMeanWalkLength: float | None
    totalProbe: float | None
    totalRuntime: float | None
    speed: float | None
    loadFactor: float | None
    meanMerit: float | None
    meanMeritLow: float | None
    meanMeritHigh: float | None
    medianMerit: float | None
    belowTarget: int
    cpuModels: tuple[str, ...]
    solverVersions: tuple[int, ...]
    valueKnown: int | None = None
    trustKnown: Trust | None = None
    valueBound: int | None = None
    valueOwn: int | None = None
    tts99: float | None = None
    tts99Low: float | None = None
    tts99High: float | None = None
    sourceKnown: str | None = None


def summary(source: Source, *, known: Files = ()) -> list[Summary]:
    """Summarise results folders, or a table of records. The files `known` add to the table of best values."""
    rows = summarise(load(source, SUMMARY_COLUMNS), known_table(source, known))
    warn_of_pooling(rows)
    warn_of_programs_in(source)
    return rows


def warn_of_pooling(rows: list[Summary]) -> None:
    if mixed := [row for row in rows if len(row.cpuModels) > 1]:
        models = sorted({model for row in mixed for model in row.cpuModels})
        warn(
            f"At {listed(row.L for row in mixed)}, a row pools runs from {len(models)} CPU types "
            f"({'; '.join(models[:4])}). Its times, and all that a time limit decides, mix their speeds."
        )
    for solver in dict.fromkeys(row.solver for row in rows):
        if mixed := [row for row in rows if row.solver == solver and len(row.solverVersions) > 1]:
            versions = ", ".join(map(str, sorted({one for row in mixed for one in row.solverVersions})))
            warn(
                f"{solver}: at {listed(row.L for row in mixed)}, a row pools the versions {versions} of the "
                "solver, which may search differently."
            )


def merits_of(length: int, energies: Floats) -> Floats:
    """NaN where the energy is unknown, and 0 for a run that has found nothing yet."""
    return length**2 / (2 * np.where(energies > 0, energies, np.nan))


def mean_merit(merits: Floats) -> Estimate:
    """With Student's interval."""
    if not len(merits) or np.isnan(merits).any():
        return Estimate()
    mean, runs = float(merits.mean()), len(merits)
    if runs == 1:
        return Estimate(mean)
    reach = float(special.stdtrit(runs - 1, 1 - TAIL) * merits.std(ddof=1) / runs**0.5)
    return Estimate(mean, max(mean - reach, 0.0), mean + reach)


def summarise(tasks: pd.DataFrame, known: KnownTable = BUNDLED) -> list[Summary]:
    row_of = tasks.groupby([*CELL, *LIMITS], dropna=False, observed=True).ngroup()
    rows = tasks[[*CELL, *LIMITS]].groupby(row_of).first()
    rows["N"] = row_of.value_counts()
    rows["hits"] = (~tasks["isCensored"]).groupby(row_of).sum()
    rows["inFlight"] = tasks["inFlight"].groupby(row_of).sum()
    efforts = tasks[_EFFORTS].astype(float).groupby(row_of)
    # A total over some of the runs would pass for one over all.
    rows[_EFFORTS] = efforts.sum().where(efforts.count().eq(rows["N"], axis=0))
    rows["valueBest"] = tasks["valueBest"].groupby(row_of).min()
    is_best = tasks["valueBest"].to_numpy() == rows["valueBest"].to_numpy()[row_of.to_numpy()]
    best = tasks.loc[is_best, "coordBest"].groupby(row_of[is_best])
    rows["coordBest"] = best.first()
    rows["solutions"] = best.nunique().reindex(rows.index, fill_value=0)
    rows["below"] = (tasks["valueBest"] < tasks["valueTarget"]).groupby(row_of).sum()
    runs = tasks.reindex(columns=["valueBest", "inFlight", "cpuModel", "solverVersion", "space"]).groupby(
        row_of
    )
    found = [_summary_of(row, own, known) for row, (_, own) in zip(rows.itertuples(), runs, strict=True)]
    return sorted(found, key=lambda row: solver_order(row.solver))


def _final_merits(row: Any, runs: pd.DataFrame) -> Floats:
    """Of the runs that have ended. While others go on, those are a fair sample only if none has hit."""
    ended = runs["valueBest"].to_numpy(float)[~runs["inFlight"].to_numpy(bool)]
    return merits_of(row.L, ended[:0] if row.hits and len(ended) < row.N else ended)


def _summary_of(row: Any, runs: pd.DataFrame, known: KnownTable) -> Summary:
    merits = _final_merits(row, runs)
    merit = mean_merit(merits)
    has_target = pd.notna(row.valueTarget)
    probes, steps, runtime = (
        mean_to_target(Sample(effort, row.hits, row.N)) if has_target else Estimate()
        for effort in (row.cntProbe, row.walkLength, row.runtime)
    )
    tts99 = Estimate(*(None if mean_s is None else solvability_s(mean_s, 0.99) for mean_s in runtime))
    return Summary(
        solver=row.solver,
        L=row.L,
        t_lmt=optional_float(row.t_lmt),
        probe_lmt=optional_int(row.probe_lmt),
        clock=None if pd.isna(row.clock) else row.clock,
        valueTarget=optional_int(row.valueTarget),
        N=row.N,
        hitO=row.hits,
        hitO_r=row.hits / row.N,
        censored=row.N - row.hits - row.inFlight,
        inFlight=row.inFlight,
        valueBest=optional_int(row.valueBest),
        meritBest=merit_factor(row.L, row.valueBest) if row.valueBest > 0 else None,
        coordBest=None if pd.isna(row.coordBest) else row.coordBest,
        canonicSolutions=row.solutions,
        meanProbe=probes.value,
        meanProbeLow=probes.low,
        meanProbeHigh=probes.high,
        meanRuntime=runtime.value,
        meanRuntimeLow=runtime.low,
        meanRuntimeHigh=runtime.high,
        meanWalkLength=steps.value,
        sampleMeanProbe=optional_float(row.cntProbe / row.N),
        sampleMeanRuntime=optional_float(row.runtime / row.N),
        sampleMeanWalkLength=optional_float(row.walkLength / row.N),
        totalProbe=optional_float(row.cntProbe),
        totalRuntime=optional_float(row.runtime),
        speed=optional_float(row.cntProbe / row.runtime) if row.runtime > 0 else None,
        loadFactor=optional_float(row.wallclock / row.runtime) if row.runtime > 0 else None,
        meanMerit=merit.value,
        meanMeritLow=merit.low,
        meanMeritHigh=merit.high,
        medianMerit=merit.value and float(np.median(merits)),
        tts99=tts99.value,
        tts99Low=tts99.low,
        tts99High=tts99.high,
        belowTarget=row.below,
        cpuModels=tuple(cpu_models(runs["cpuModel"])),
        solverVersions=tuple(sorted(map(int, runs["solverVersion"].dropna().unique()))),
        **vars(known.columns(row.L, space_of(runs["space"].iloc[0], row.L))),
    )
