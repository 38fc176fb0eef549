"""One row of figures for each solver, length, target and limit."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from labsgrid.analysis.exponential import Estimate, Sample, mean_to_target
from labsgrid.analysis.records import CELL, LIMITS, Source, load, optional_float, optional_int
from labsgrid.problem.sequence import merit_factor

SUMMARY_COLUMNS = ("valueBest", "coordBest", "walkLength", "runtime", "wallclock")
_EFFORTS = ["cntProbe", "walkLength", "runtime", "wallclock"]


@dataclass(frozen=True)
class Summary:
    """The runs of one solver, length and target under one set of limits. Times are in seconds.

    `mean…` is the mean to the target (all effort over the hits), with a 95% interval. Where nothing hit,
    only its lower bound is known. `sampleMean…` averages censored runs in as they stand, and `total…` is
    the observed solvability.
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
    sampleMeanProbe: float
    sampleMeanRuntime: float | None
    sampleMeanWalkLength: float | None
    totalProbe: float
    totalRuntime: float | None
    speed: float | None
    loadFactor: float | None


def summary(source: Source) -> list[Summary]:
    """Summarise results folders, or a table of records."""
    return summarise(load(source, SUMMARY_COLUMNS))


def summarise(tasks: pd.DataFrame) -> list[Summary]:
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
    return [_summary_of(row) for row in rows.itertuples()]


def _summary_of(row: Any) -> Summary:
    has_target = pd.notna(row.valueTarget)
    probes, steps, runtime = (
        mean_to_target(Sample(effort, row.hits, row.N)) if has_target else Estimate()
        for effort in (row.cntProbe, row.walkLength, row.runtime)
    )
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
        sampleMeanProbe=row.cntProbe / row.N,
        sampleMeanRuntime=optional_float(row.runtime / row.N),
        sampleMeanWalkLength=optional_float(row.walkLength / row.N),
        totalProbe=row.cntProbe,
        totalRuntime=optional_float(row.runtime),
        speed=row.cntProbe / row.runtime if row.runtime > 0 else None,
        loadFactor=optional_float(row.wallclock / row.runtime) if row.runtime > 0 else None,
    )
