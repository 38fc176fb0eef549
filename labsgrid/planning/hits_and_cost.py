"""The hits and core-hours that a spec can be expected to give and cost, before anything is spent.

Without a pilot it answers at once: pandas is loaded only for earlier records, and numba only to search.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from labsgrid.analysis.forecasts.evidence import Evidence, speed_at
from labsgrid.analysis.forecasts.forecast import (
    HOPELESS_CHANCE,
    NO_TARGET,
    UNKNOWN,
    Forecast,
    forecast,
    probes_within,
)
from labsgrid.common.errors import LabsgridWarning, listed
from labsgrid.common.quantities import format_amount, format_duration
from labsgrid.planning.settling import Ending, expected_endings, probes_to_settle
from labsgrid.planning.sources import earlier_evidence, with_pilot
from labsgrid.planning.speeds import REFERENCE_CPU, measure_speeds, noted_speeds, reference_speed
from labsgrid.problem.tables import Trust
from labsgrid.solvers.repeats import DEFAULT_REPEATS, repeats_in_doubt
from labsgrid.spec.spec import Series, Spec

if TYPE_CHECKING:
    from labsgrid.planning.pilot import Pilot

_SETTLING_SOLVER = {"skew": "lssOrel_8", "full": "lMAts"}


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
    ceiling: bool = False
    """Whether `valueBest` is where forecasts from these runs stop, whatever the budget."""
    grounds: str = ""
    reach: str = ""
    caution: str = ""
    settles: bool | None = None
    """Whether `stop: settled` is expected to end this length."""
    sourceKnown: str | None = None


@dataclass(frozen=True)
class Expected:
    """For the whole campaign from its start. `hits` counts each run once, under its highest limit."""

    cells: tuple[CellForecast, ...]
    hits: float | None
    core_hours: float | None
    notes: tuple[str, ...]


def expect(
    spec: Spec,
    folders: Sequence[Path] = (),
    *,
    like: Sequence[str] = (),
    measure: bool = False,
    pilot: "Pilot | None" = None,
) -> Expected:
    """`folders` are results to learn from, if they exist. `measure` times the solvers here and now."""
    earlier, notes = earlier_evidence(spec, folders, like)
    evidence = with_pilot(earlier, pilot) if pilot else earlier
    speeds, speed_notes = _speeds(spec, earlier, evidence, measure)
    loads = {one.solver: earlier.load_factors.get(one.solver) or spec.load_factor or 1.0 for one in speeds}
    endings: dict[int, Ending] = {}
    if spec.goes_in_rounds:
        slowdowns = loads if spec.clock == "wall" else dict.fromkeys(loads, 1.0)
        on_clock = {one: speed and speed / slowdowns[one.solver] for one, speed in speeds.items()}
        endings = expected_endings(spec, evidence, on_clock)
    by_series = {
        one: list(_cells(spec, evidence, one, speed, loads[one.solver], endings.get(one.length)))
        for one, speed in speeds.items()
    }
    cells, final = (
        [cell for own in by_series.values() for cell in own],
        [own[-1] for own in by_series.values()],
    )
    _warn_of_hopeless(final)
    if not spec.repeats_to_settle:
        _warn_of_idle_hours(spec, evidence, by_series)
    measured = ", ".join(
        f"{load:.2f}" for load in {loads[one] for one in loads if one in earlier.load_factors}
    )
    load_note = f"loadFactor {spec.load_factor:g}, from the spec." if spec.load_factor else None
    load_note = f"loadFactor {measured}, as measured in the earlier runs." if measured else load_note
    return Expected(
        tuple(cells),
        _total([cell.hits for cell in final]),
        _total([cell.core_hours for cell in cells]),
        (
            *speed_notes,
            *notes,
            *_notes(spec, pilot, final),
            load_note or "loadFactor 1; set load_factor in the spec if the cores are shared.",
        ),
    )


def _speeds(
    spec: Spec, earlier: Evidence, evidence: Evidence, measure: bool
) -> tuple[dict[Series, float | None], list[str]]:
    inside = [(one.solver, one.length) for one in spec.series if not spec.program_of(one.solver)]
    measured, noted = measure_speeds(inside) if measure else {}, noted_speeds()
    speeds, solvers_by_source = {}, dict[str, dict[str, None]]()
    for series in spec.series:
        key = (series.solver, series.length)
        sources = {
            "measured on this machine just now": speed_at(measured, *key),
            "from the earlier runs": earlier.speed(*key),
            "from the pilot, on this machine": evidence.speed(*key),
            "noted earlier on this kind of CPU": speed_at(noted, *key),
            f"that of {REFERENCE_CPU}; --measure times it on this machine": reference_speed(*key),
        }
        source = next(filter(sources.get, sources), "unknown; --pilot times it on this machine")
        speeds[series] = sources.get(source)
        if (runs := evidence.runs.get(key)) and not runs.counts_probes:
            source = "it counts no probes, so its time stands in"
            speeds[series] = None if spec.probe_lmt else runs.speed()
        solvers_by_source.setdefault(source, {})[series.solver] = None
    return speeds, [f"Speed of {', '.join(names)}: {source}." for source, names in solvers_by_source.items()]


def _cells(
    spec: Spec, evidence: Evidence, series: Series, speed: float | None, load: float, ending: Ending | None
) -> Iterator[CellForecast]:
    """Core-hours are on the spec's clock, as its limits are."""
    runs, hours_before = spec.run_count // len(spec.series), 0.0
    for limits in spec.ladder[-1:] if ending else spec.ladder:
        own = limits._replace(t_lmt_s=ending.limit_s) if ending and ending.limit_s < math.inf else limits
        if (probes := probes_within(own, speed, load)) is None:
            found = Forecast(UNKNOWN, caution="No forecast, because the solver's speed is not known.")
            # A target that is out of reach is so at any speed.
            if (at_any_speed := forecast(evidence, series, runs, math.inf)).hits[2] == 0:
                found = replace(
                    found, basis=at_any_speed.basis, hits=(0.0, 0, 0), hopeless=at_any_speed.hopeless
                )
        else:
            found = forecast(evidence, series, runs, probes, first_hit=spec.stop == "first_hit")
        if ending and (model := ending.to_optimum) and found.basis == NO_TARGET:
            grounds = model.grounds_for("The time to settle")
            found = replace(found, basis=model.basis, grounds=grounds, reach=model.reach)
        if found.probes is not None and speed:
            hours = found.probes / speed * (load if spec.clock == "wall" else 1) / 3600
        else:
            is_timed = found.hits[2] == 0 and own.t_lmt_s and not own.probe_lmt
            hours = runs * (own.t_lmt_s or 0) / 3600 if is_timed else math.inf
        added = hours - hours_before if hours < math.inf else None
        hours_before = hours if hours < math.inf else 0.0
        yield CellForecast(
            *(series.solver, series.length, series.target, limits.t_lmt_s, runs, found.hits[0], added),
            *(found.basis, found.hopeless, *found.hits[1:], *found.energy),
            ceiling=found.is_ceiling,
            grounds=found.grounds,
            reach=found.reach,
            caution=found.caution,
            settles=ending.settles if ending else None,
        )


def _notes(spec: Spec, pilot: "Pilot | None", cells: list[CellForecast]) -> Iterator[str]:
    if pilot:
        runs = format_duration(pilot.longest_run_s)
        yield f"The pilot took {format_duration(pilot.cpu_s)} of CPU time, in runs of up to {runs}."
    if pilot and pilot.untried:
        yield (
            f"It had no time for {len(pilot.untried):,} of {len(spec.series):,} pairs of solver and L, at "
            f"{listed(one.length for one in pilot.untried)}. Give it longer."
        )
    if not pilot and any(cell.hits is None or cell.valueBest is None for cell in cells):
        yield "Add --pilot 60s to try these solvers and lengths, for the figures that are missing."
    if spec.stop == "first_hit":
        yield "Each length stops at its first hit, so its hits are the chance of one. Rivals cut the cost."
    if spec.on_improve == "new_series":
        yield "Each new series, which follows a value below the target, costs up to as much again."
    if spec.repeats_to_settle:
        settled = [cell for cell in cells if cell.settles]
        hours = format_amount(_total([cell.core_hours for cell in settled]))
        where = f"{listed(cell.L for cell in settled)}, for {hours} core-hours" if settled else "no length"
        yield f"Expected to settle: {where}. A single L often takes two or three times more or less."
        if unknown := [cell.L for cell in cells if cell.settles is None]:
            yield f"No forecast of settling at {listed(unknown)}, because no model covers that solver."
        yield from repeats_in_doubt((cell.solver, cell.L) for cell in cells)


def _warn_of_hopeless(cells: list[CellForecast]) -> None:
    for solver in dict.fromkeys(cell.solver for cell in cells if cell.hopeless):
        lengths = listed(cell.L for cell in cells if cell.hopeless and cell.solver == solver)
        warnings.warn(
            f"{solver}: reaching the target is hopeless at {lengths}, with a chance of any hit under "
            f"{HOPELESS_CHANCE:.0%}. These runs will use their whole limit, and give best values only.",
            LabsgridWarning,
            stacklevel=4,
        )


def _warn_of_idle_hours(spec: Spec, evidence: Evidence, cells: dict[Series, list[CellForecast]]) -> None:
    """Of runs that no target will stop, where under half of their hours would settle the length."""
    idle: dict[Series, float] = {}
    for series, own in cells.items():
        hours = _total([cell.core_hours for cell in own]) or 0.0
        best = replace(series, solver=_SETTLING_SOLVER[series.space])
        speed = evidence.speed(best.solver, best.length) or reference_speed(best.solver, best.length)
        if own[-1].hitsHigh == 0 and hours > 1 and speed and not spec.starts:
            need_h = 100 * (probes_to_settle(evidence, best, 100, DEFAULT_REPEATS) or math.inf) / speed / 3600
            idle[series] = hours - need_h if need_h < hours / 2 else 0.0
    if wasteful := [series for series in idle if idle[series]]:
        solvers = " or ".join(dict.fromkeys(_SETTLING_SOLVER[series.space] for series in wasteful))
        warnings.warn(
            f"At {listed(series.length for series in wasteful)} most hours will buy nothing: about "
            f"{format_amount(sum(idle.values()))} core-hours come after {solvers} would have settled them. "
            "'stop: settled' ends a length then, and a 'budget' passes its hours on to the others.",
            LabsgridWarning,
            stacklevel=4,
        )


def _total(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return math.fsum(known) if len(known) == len(values) else None
