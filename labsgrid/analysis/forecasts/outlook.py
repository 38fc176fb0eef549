"""What the rest of an unfinished campaign is likely to bring, for `status` and the report."""

import math
import warnings
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from labsgrid.analysis.forecasts.evidence import Evidence
from labsgrid.analysis.forecasts.forecast import forecast, probes_within
from labsgrid.common.errors import LabsgridError, LabsgridWarning
from labsgrid.spec.spec import Series, Spec
from labsgrid.spec.task import Limits, Run
from labsgrid.store.folder import Folder
from labsgrid.store.ledger import Ledger
from labsgrid.store.reading import read_progress

MOST_SERIES = 200
"""Each takes a few milliseconds, and nobody reads more rows than this."""


@dataclass(frozen=True)
class Outlook:
    """One solver at one L. `hits` and `valueBest` are for the campaign's end; None stands for unknown."""

    solver: str
    L: int
    valueTarget: int | None
    N: int
    runsLeft: int
    hitsSoFar: int
    valueBestSoFar: int | None
    hits: float | None = None
    hitsLow: int | None = None
    hitsHigh: int | None = None
    valueBest: int | None = None
    valueBestLow: int | None = None
    valueBestHigh: int | None = None
    improveChance: float | None = None
    """That the rest of the budget beats `valueBestSoFar`."""
    ceiling: bool = False
    grounds: str = ""
    reach: str = ""
    caution: str = ""


def outlook(folder: str | PathLike[str]) -> list[Outlook]:
    """For each series that has begun and has runs left, by its records and checkpoints.

    It never raises, since `status` must work on any folder: one that cannot be read has no outlook.
    """
    from labsgrid.analysis.forecasts.models import Models

    try:
        with warnings.catch_warnings(action="ignore", category=LabsgridWarning):
            opened = Folder.existing(folder)
            spec = opened.read_spec()
            ledger = read_progress(opened, spec).ledger
            if spec is None or not ledger.open_run_count:
                return []
            evidence = Models(folder).evidence
            begun = [one for one in ledger.series() if (one.solver, one.length) in evidence.runs]
            unfinished = [(one, left) for one in begun if (left := _seeds_left(ledger, spec, one))]
            return [_outlook(evidence, ledger, spec, one, left) for one, left in unfinished[:MOST_SERIES]]
    except LabsgridError:
        return []
    except Exception as error:
        warnings.warn(f"there is no outlook, because of {error!r}", LabsgridWarning, stacklevel=2)
        return []


def _seeds_left(ledger: Ledger, spec: Spec, series: Series) -> list[int]:
    runs = (Run(series.solver, series.length, seed, series.target) for seed in spec.seeds)
    return [run.seed for run in runs if ledger.has_more_to_search(run)]


def _outlook(evidence: Evidence, ledger: Ledger, spec: Spec, series: Series, left: list[int]) -> Outlook:
    runs = evidence.runs[series.solver, series.length]
    traced, target = runs.seeds[runs.longest], series.target
    hits = int(np.isin(traced[runs.passages(target)[1]], spec.seeds).sum()) if target is not None else 0
    so_far = (series.solver, series.length, target, len(spec.seeds), len(left), hits, runs.lowest)
    spent = dict(zip(traced.tolist(), runs.probes[runs.longest].tolist(), strict=True))
    t_lmt_s = ledger.rounds.most_s() if ledger.rounds else spec.t_lmts_s[-1]
    limit = probes_within(
        Limits(t_lmt_s, spec.probe_lmt, spec.clock), runs.speed(), evidence.load_factors.get(series.solver, 1)
    )
    if limit is None or (math.isinf(limit) and target is None):
        return Outlook(*so_far, caution="No forecast, because nothing tells how long the runs will go on.")
    rests = [max(0.0, limit - spent.get(seed, 0.0)) for seed in left]
    found = forecast(evidence, series, len(left), rests, first_hit=spec.stop == "first_hit")
    at_end: list[Any] = [None if target is None or more is None else hits + more for more in found.hits]
    at_end += [energy and min(energy, runs.lowest or energy) for energy in found.energy]
    at_end += [found.improve_chance, found.is_ceiling, found.grounds, found.reach, found.caution]
    return Outlook(*so_far, *at_end)
