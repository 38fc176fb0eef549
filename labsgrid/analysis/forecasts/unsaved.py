"""The work that an unfinished campaign has done but not saved. Without it, its quick hits stand alone."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from labsgrid.analysis.forecasts.runs import RUN_COLUMNS, Runs
from labsgrid.spec.spec import Spec
from labsgrid.store.folder import Folder
from labsgrid.store.record import SCHEMA
from labsgrid.store.scan import Scan

_COLUMNS = (*RUN_COLUMNS, "walkLength", "t_lmt", "probe_lmt", "clock", "isCensored", "startedAt", "endedAt")
_SCHEMA = pa.schema([SCHEMA.field(name) for name in _COLUMNS])
_GROWING = ("cntProbe", "walkLength", "runtime", "wallclock")


def read_so_far(folder: str | PathLike[str]) -> tuple[Spec | None, pa.Table]:
    """Records and checkpoints, told apart by `inFlight`. Damaged files are passed over."""
    opened = Folder.existing(folder)
    scan = Scan(opened)
    saved = pa.Table.from_pylist([record for _, record in scan.checkpoints()], _SCHEMA)
    delivered = [item.record for _, finished in scan.deliveries() for item in finished]
    parts = [part.select(_COLUMNS) for _, part in scan.records(_COLUMNS)]
    table = pa.concat_tables([*parts, pa.Table.from_pylist(delivered, _SCHEMA), saved])
    in_flight = np.arange(len(table)) >= len(table) - len(saved)
    return opened.read_spec(), table.append_column("inFlight", pa.array(in_flight))


def _finished_seeds(runs: Runs, spec: Spec, target: int | None) -> np.ndarray:
    """Those that have nothing left to search for against this target."""
    top = spec.ladder[-1]
    has_passed = _is(runs.column("t_lmt"), top.t_lmt_s) & _is(runs.column("probe_lmt"), top.probe_lmt)
    has_passed &= runs.column("inFlight") == 0
    has_passed &= pc.equal(runs.table["clock"], top.clock).fill_null(True).to_numpy()
    return np.unique(runs.seeds[_is(runs.target, target) & (has_passed | (runs.best <= runs.target))])


def unsaved_runs(spec: Spec, lengths: Iterable[Runs], table: pa.Table) -> pa.Table:
    """A censored row for each run that was under way, as far as it must have come.

    `lengths` are parts of `table`, which is from `read_so_far`.
    """
    rows: list[dict[str, Any]] = []
    last_s = np.fmax.reduce(_seconds(table["endedAt"]), initial=np.nan)
    wanted = {(series.solver, series.length): series.target for series in spec.series}
    for runs in lengths:
        target = wanted.get((runs.solver, runs.length))
        if target is not None and ((runs.target == target) & (runs.best <= target)).any():
            rows += _unsaved(
                replace(runs, table=runs.table.filter(runs.target == target)), spec, target, last_s
            )
    return pa.Table.from_pylist(rows, table.schema)


def _unsaved(runs: Runs, spec: Spec, target: int, last_s: float) -> list[dict[str, Any]]:
    """Seeds start in order, so a run began no later than the next seed that has left a trace.

    It went on until the campaign's last sign of life, but not past its next checkpoint. It is never taken
    to be longer than the longest hit, since only hits that were seen can bias a mean.
    """
    open_seeds = np.setdiff1d(np.array(spec.seeds), _finished_seeds(runs, spec, target))
    hits, traced = np.flatnonzero(runs.best <= target), runs.seeds[runs.longest]
    open_seeds = open_seeds[open_seeds <= traced[-1]]
    if not len(open_seeds) or not runs.counts_probes:
        return []
    longest_hit = runs.table.slice(hits[runs.probes[hits].argmax()], 1).to_pylist()[0]
    nearest = runs.longest[np.searchsorted(traced, open_seeds)]
    is_own = runs.seeds[nearest] == open_seeds
    since_s = np.where(is_own, *(_seconds(runs.table[name])[nearest] for name in ("endedAt", "startedAt")))
    unseen_s = np.fmin(last_s - since_s, spec.checkpoint_every_s)
    saved = np.where(is_own, runs.probes[nearest], 0)
    probes = np.minimum(saved + unseen_s * (runs.speed("wallclock") or np.inf), longest_hit["cntProbe"])
    return [
        longest_hit
        | {name: _scaled(longest_hit[name], count / longest_hit["cntProbe"]) for name in _GROWING}
        | {"seed": seed, "isCensored": True, "inFlight": True, "coordBest": None}
        | {"valueBest": int(best) if is_saved and best > 0 else None}
        for seed, count, is_saved, best in zip(
            *(one[probes > saved].tolist() for one in (open_seeds, probes, is_own, runs.best[nearest])),
            strict=True,
        )
    ]


def _scaled(value: float | None, share: float) -> float | None:
    return None if value is None else type(value)(value * share)


def _is(column: np.ndarray, value: float | None) -> np.ndarray:
    return np.isnan(column) if value is None else column == value


def _seconds(times: pa.ChunkedArray) -> np.ndarray:
    return np.asarray(times.cast(pa.int64()).to_numpy(), float) / 1e6
