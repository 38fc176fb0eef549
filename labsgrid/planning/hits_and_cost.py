"""The hits and core-hours that a spec can be expected to give and cost, before anything is spent.

Without a pilot it answers at once: pandas is loaded only for earlier records, and numba only to search.
"""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from labsgrid.analysis.reach.laws import Law
from labsgrid.analysis.reach.reach import PUBLISHED, Reach
from labsgrid.common.errors import LabsgridWarning, listed
from labsgrid.common.quantities import format_duration
from labsgrid.planning.sources import Sources
from labsgrid.planning.speeds import (
    REFERENCE_CPU,
    Speeds,
    measure_speeds,
    noted_speeds,
    reference_speed,
    speed_at,
)
from labsgrid.problem.tables import Trust
from labsgrid.spec.spec import Series, Spec

if TYPE_CHECKING:
    from labsgrid.planning.pilot import Pilot

HOPELESS_CHANCE = 0.1
"""A cell is hopeless if its chance of even one hit is lower."""
UNKNOWN = "unknown"
_VAGUE_SHARE = 0.8
_FAR_BEYOND = 1000


@dataclass(frozen=True)
class CellForecast:
    """None stands for unknown. The core-hours of a higher limit are what it adds to the next lower one.

    `valueBest` is the best energy of the N runs. `…Low` and `…High` end 95% intervals for the outcome.
    """

    solver: str
    L: int
    valueTarget: int | None
    t_lmt: float | None
    N: int
    hits: float | None
    core_hours: float | None
    basis: str
    hopeless: bool
    hitsLow: int | None = None
    hitsHigh: int | None = None
    valueBest: int | None = None
    valueBestLow: int | None = None
    valueBestHigh: int | None = None
    valueKnown: int | None = None
    trustKnown: Trust | None = None
    valueBound: int | None = None
    valueOwn: int | None = None


@dataclass(frozen=True)
class Forecast:
    """For the whole campaign from its start. `hits` counts each run once, under its highest limit."""

    cells: tuple[CellForecast, ...]
    hits: float | None
    core_hours: float | None
    notes: tuple[str, ...]


def forecast(
    spec: Spec, earlier: Path | None = None, *, measure: bool = False, pilot: "Pilot | None" = None
) -> Forecast:
    """`earlier` is a results folder to learn from, if it exists. `measure` times the solvers here and now."""
    has_runs = earlier and any(
        any(earlier.glob(f"{part}/*.*")) for part in ("records", "inbox", "checkpoints")
    )
    sources = Sources(spec, earlier if has_runs else None, pilot)
    speeds = {
        "measured on this machine just now": (
            measure_speeds(
                (series.solver, series.length) for series in spec.series if not spec.program_of(series.solver)
            )
            if measure
            else {}
        ),
        f"from the runs in {earlier}": sources.earlier_speeds,
        "from the pilot, on this machine": sources.pilot_speeds,
        "noted earlier on this kind of CPU": noted_speeds(),
    }
    load_factor, load_note = _load_factor(spec, sources.load_factor)
    cells, solvers_by_source = [], dict[str, dict[str, None]]()
    for series in spec.series:
        speed, source = _speed(series, speeds)
        if (runs := sources.reach(series).runs) and not runs.counts_probes:
            speed, source = (
                None if spec.probe_lmt else runs.speed(),
                "it counts no probes, so its time stands in",
            )
        elif not speed and spec.program_of(series.solver):
            source = "unknown; --pilot times it on this machine"
        solvers_by_source.setdefault(source, {})[series.solver] = None
        cells += _cells(spec, series, sources, speed, load_factor)
    final = [cell for cell in cells if cell.t_lmt == spec.t_lmts_s[-1]]
    _warn_of_hopeless(final)
    notes = [f"Speed of {', '.join(solvers)}: {source}." for source, solvers in solvers_by_source.items()]
    notes += _pilot_notes(spec, pilot, final) if pilot else _notes_without_pilot(final)
    if spec.stop == "first_hit":
        notes.append(
            "Each length stops at its first hit, so its hits are the chance of one. Rivals cut the cost."
        )
    if spec.starts:
        notes.append(
            "Runs from given sequences find nothing at a steady rate, so no best energy is forecast."
        )
    if spec.on_improve == "new_series":
        notes.append("Each new series, which follows a value below the target, costs up to as much again.")
    return Forecast(
        tuple(cells),
        _total([cell.hits for cell in final]),
        _total([cell.core_hours for cell in cells]),
        (*notes, load_note),
    )


def _load_factor(spec: Spec, measured: float | None) -> tuple[float, str]:
    if measured:
        return measured, f"loadFactor {measured:.2f}, as measured in the earlier runs."
    if spec.load_factor:
        return spec.load_factor, f"loadFactor {spec.load_factor:g}, from the spec."
    return 1.0, "loadFactor 1; set load_factor in the spec if the cores are shared."


def _speed(series: Series, sources: dict[str, Speeds]) -> tuple[float | None, str]:
    for source, speeds in sources.items():
        if speed := speed_at(speeds, series.solver, series.length):
            return speed, source
    speed = reference_speed(series.solver, series.length)
    return speed, (
        f"that of {REFERENCE_CPU}" if speed else "unknown"
    ) + "; --measure times it on this machine"


def _cells(
    spec: Spec, series: Series, sources: Sources, speed: float | None, load_factor: float
) -> list[CellForecast]:
    runs, target = spec.run_count // len(spec.series), series.target
    reach, modelled = sources.reach(series), sources.modelled(series)
    cells, hours_before = [], 0.0
    for t_lmt_s in spec.t_lmts_s:
        limit_s = (t_lmt_s or math.inf) / (load_factor if spec.clock == "wall" else 1)
        probe_lmt = spec.probe_lmt or math.inf
        probes = min(probe_lmt, limit_s * speed) if speed else probe_lmt if math.isinf(limit_s) else None
        law = None if target is None else reach.law(target, probes or math.inf, modelled)
        never_hits = target is None or (law is not None and math.isinf(law.logs[0]))
        hits: tuple[float | None, int | None, int | None] = (0.0, 0, 0) if never_hits else (None, None, None)
        cpu_s, hopeless = None, never_hits and target is not None
        if never_hits:
            cpu_s = min(limit_s, probe_lmt / speed) if speed else None if spec.probe_lmt else limit_s
        elif law and probes:
            worth = float(reach.warm_up.worth(probes))
            hits = law.hits(runs, worth)
            hopeless = bool(law.hit_ratios(runs * worth).mean() < HOPELESS_CHANCE)
            cpu_s = speed and _probes_of_one_run(reach, law, probes) / speed
            if spec.stop == "first_hit":
                hits = law.hits(1, runs * worth)
                cpu_s = speed and _probes_of_one_run(reach, law, probes, sharers=runs) / speed
        hours = None
        if cpu_s is not None and math.isfinite(cpu_s):
            hours = runs * cpu_s * load_factor / 3600 - hours_before
            hours_before += hours
        best = None
        if probes and reach.tail:
            best = reach.best_energy(np.full(runs, probes), target, stops_all=spec.stop == "first_hit")
        basis = law.basis if law else UNKNOWN if target is not None else reach.source if best else "no target"
        cells.append(
            CellForecast(
                *(series.solver, series.length, target, t_lmt_s, runs, hits[0], hours, basis, hopeless),
                *hits[1:],
                *(best.quantiles() if best else ()),
            )
        )
    return cells


def _probes_of_one_run(reach: Reach, law: Law, limit: float, sharers: int = 1) -> float:
    """On average, until it meets its limit, or one of `sharers` runs side by side hits."""
    if math.isinf(law.mean):
        return limit
    mean, early = law.mean / sharers, min(limit, reach.warm_up.probes)
    early_mean = mean * math.exp(min(reach.warm_up.log_gain, 100))
    later = -mean * math.expm1(-(limit - early) / mean)
    return -early_mean * math.expm1(-early / early_mean) + math.exp(-early / early_mean) * later


def _notes_without_pilot(cells: list[CellForecast]) -> list[str]:
    notes = []
    if any(cell.basis == PUBLISHED for cell in cells):
        notes.append("A single L is often two or three times harder or easier than the published model.")
    if unknown := [cell.L for cell in cells if cell.basis == UNKNOWN]:
        notes.append(
            f"Unknown at {listed(unknown)}: the paper's models hold only for its own solvers, and for "
            "targets that are proven or likely optima. Add --pilot 60s to try these solvers and targets."
        )
    elif any(cell.valueBest is None for cell in cells):
        notes.append("Add --pilot 60s for the best energies to expect.")
    return notes


def _pilot_notes(spec: Spec, pilot: "Pilot", cells: list[CellForecast]) -> list[str]:
    notes = [
        f"The pilot took {format_duration(pilot.cpu_s)} of CPU time, in runs of up to "
        f"{format_duration(pilot.longest_run_s)}."
    ]
    untried = {(series.solver, series.length) for series in pilot.untried}
    vague = [
        cell.L
        for cell in cells
        if (cell.solver, cell.L) not in untried
        and (cell.hitsHigh is None or cell.hitsHigh - (cell.hitsLow or 0) > max(_VAGUE_SHARE * cell.N, 3))
    ]
    if untried:
        notes.append(
            f"It had no time for {len(untried):,} of {len(spec.series):,} pairs of solver and L, at "
            f"{listed(length for _, length in untried)}. Give it longer."
        )
    if vague:
        notes.append(f"It could not determine the hits at {listed(vague)}. A longer pilot narrows them.")
    if published := [cell.L for cell in cells if cell.basis == PUBLISHED]:
        notes.append(f"The optimum at {listed(published)} is beyond it, and the paper's model stands in.")
    if (spec.t_lmts_s[-1] or 0) > _FAR_BEYOND * pilot.longest_run_s:
        notes.append(
            "It cannot see whether a solver learns, or runs dry, in runs so much longer than its own."
        )
    return notes


def _warn_of_hopeless(cells: list[CellForecast]) -> None:
    for solver in dict.fromkeys(cell.solver for cell in cells if cell.hopeless):
        lengths = listed(cell.L for cell in cells if cell.hopeless and cell.solver == solver)
        warnings.warn(
            f"{solver}: reaching the target is hopeless at {lengths}, with a chance of any hit under "
            f"{HOPELESS_CHANCE:.0%}. These runs will use their whole limit, and give best values only.",
            LabsgridWarning,
            stacklevel=3,
        )


def _total(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return math.fsum(known) if len(known) == len(values) else None
