"""Results laid out as rows of text, the same in the terminal and in the report."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from labsgrid.presentation.numbers import duration, fixed, interval, limits, number, percent, point, whole
from labsgrid.spec.task import FIRST_HIT

if TYPE_CHECKING:
    from labsgrid.analysis.fits import Fit
    from labsgrid.analysis.predictions import Prediction
    from labsgrid.analysis.summaries import Summary

TextRows = list[dict[str, str]]
"""Rows that map the same headers to their cells."""


def without_empty_columns(rows: TextRows) -> TextRows:
    headers = [header for header in (rows[0] if rows else ()) if any(row[header] != "-" for row in rows)]
    return [{header: row[header] for header in headers} for row in rows]


def known_columns(row: Any) -> dict[str, str]:
    """For a row with the fields of `Known`."""
    return {"best known": whole(row.valueKnown), "trust": row.trustKnown or "-"}


def shows_known(rows: Sequence[Any]) -> bool:
    """Not where the columns would only repeat targets that are proven."""
    return any(
        row.trustKnown and (row.trustKnown != "proven" or row.valueTarget != row.valueKnown) for row in rows
    )


def summary_table(rows: Sequence["Summary"], *, wide: bool = False) -> TextRows:
    """Where every run hit, the mean merit factor would only repeat the target."""
    is_live, has_beaten = any(row.inFlight for row in rows), any(row.belowTarget for row in rows)
    unfinished = "unfinished" if any(row.clock == FIRST_HIT for row in rows) else "running"
    has_merits = any(row.censored and row.meanMerit for row in rows)
    has_known = shows_known(rows)
    return [
        {
            "solver": row.solver,
            "L": str(row.L),
            "limit": limits(row.t_lmt, row.probe_lmt, row.clock),
            "target": whole(row.valueTarget),
            "hits": f"{row.hitO}/{row.N}",
            "censored": str(row.censored),
            **({unfinished: str(row.inFlight)} if is_live else {}),
            **({"below target": str(row.belowTarget)} if has_beaten else {}),
            "best E": whole(row.valueBest),
            "F": fixed(row.meritBest, 3),
            **(known_columns(row) if has_known else {}),
            "C_L": str(row.canonicSolutions),
            **(_merit_columns(row) if has_merits else {}),
            "mean probes": point(row.meanProbe, row.meanProbeLow, row.meanProbeHigh),
            "95% interval": interval(row.meanProbeLow, row.meanProbeHigh),
            "mean time": point(row.meanRuntime, row.meanRuntimeLow, row.meanRuntimeHigh, duration),
            **(_further_columns(row) if wide else {}),
        }
        for row in rows
    ]


def minor_in_summary(rows: Sequence["Summary"], *, wide: bool = False) -> list[str]:
    """The least needed first. A column that tells two rows apart is never minor."""
    for_hits = ["95% interval", "mean probes", "mean time"]
    for_budget = ["median F", "95% for F", "mean F"]
    if 2 * sum(row.hitO > 0 for row in rows) < len(rows):
        for_hits, for_budget = for_budget, for_hits
    minor = ["censored", "C_L", *for_budget[:2], "target", "limit", for_hits[0], "F", for_budget[2]]
    minor += [for_hits[1], "below target"]
    if not any(row.valueTarget for row in rows):
        minor.insert(0, "hits")
    elif wide or 2 * sum(row.hitO > 0 for row in rows) >= len(rows):  # the effort to hit is the result
        minor[2:2] = ["best known", "trust"]
    if wide:  # these were asked for
        minor += ["running", "best E", for_hits[2], "all probes", "all time", "mean steps"]
        if any(row.valueTarget for row in rows):
            minor += ["probes/s", "95% for tts99"]
        else:
            minor[:0] = ["tts99", "95% for tts99"]
    cells = {(row.solver, row.L) for row in rows}
    if len({(row.solver, row.L, row.valueTarget) for row in rows}) > len(cells):
        minor.remove("target")
    if len({(row.solver, row.L, row.t_lmt, row.probe_lmt, row.clock) for row in rows}) > len(cells):
        minor.remove("limit")
    return minor


def _merit_columns(row: "Summary") -> dict[str, str]:
    return {
        "mean F": fixed(row.meanMerit, 3),
        "95% for F": interval(row.meanMeritLow, row.meanMeritHigh, partial(fixed, decimals=2)),
        "median F": fixed(row.medianMerit, 3),
    }


def _further_columns(row: "Summary") -> dict[str, str]:
    return {
        "tts99": point(row.tts99, row.tts99Low, row.tts99High, duration),
        "95% for tts99": interval(row.tts99Low, row.tts99High, duration),
        "mean steps": number(row.meanWalkLength),
        "probes/s": number(row.speed),
        "loadFactor": fixed(row.loadFactor, 2),
        "all probes": number(row.totalProbe),
        "all time": duration(row.totalRuntime),
    }


def fit_table(fits: Sequence["Fit"]) -> TextRows:
    has_targets = len({fit.target for fit in fits}) > 1
    return [
        {
            "solver": f"{fit.solver} ({fit.parity} L)" if fit.parity else fit.solver,
            **({"target": fit.target} if has_targets else {}),
            "variable": fit.variable,
            "method": fit.method,
            "model": formula(fit),
            "95% for a": interval(fit.a_low, fit.a_high),
            "95% for b": interval(fit.b_low, fit.b_high, partial(fixed, decimals=4)),
            "scatter": fixed(fit.scatter, 2),
            "L": f"{len(fit.lengths)} in {fit.lengths[0]}-{fit.lengths[-1]}",
            "hits": f"{fit.hitO}/{fit.N}",
        }
        for fit in fits
    ]


def formula(fit: "Fit") -> str:
    """In the form that `predict --model` reads."""
    return f"{number(fit.a, 4)}*{fixed(fit.b, 4)}^L"


def prediction_table(row: "Prediction") -> TextRows:
    surely, hits = f"with probability {row.probability:g}", f"{row.hitsWanted} hits"
    lines: list[tuple[str, str, Callable[[Any], str]]] = [
        ("mean", "CPU time to the target", duration),
        ("hitP_r", "chance that one run hits", partial(number, digits=7 if row.meanLow is None else 3)),
        ("hitP", f"hits of {row.N}", whole),
        ("solvP", f"CPU time for one run to hit, {surely}", duration),
        ("solvP_ser", f"the same for {row.N} runs in series", duration),
        ("processors", f"runs for {hits} on average", whole),
        ("seedsSure", f"runs for {hits} {surely}", whole),
        ("t_lmtNeeded", f"limit for {hits} of {row.N} on average", duration),
        ("t_lmtSure", f"limit for {hits} of {row.N} {surely}", duration),
        ("optimumChance", "chance that the best value found is the optimum", percent),
    ]
    table = []
    for name, meaning, show in lines:
        value, low, high = (getattr(row, name + end) for end in ("", "Low", "High"))
        if value is not None or name == "mean":
            spread = {"95% interval": interval(low, high, show)} if row.solver else {}
            shown = show(value) if value is not None else "no forecast" if row.caution else "out of range"
            table.append({"quantity": name, "value": shown, **spread, "meaning": meaning})
    return table
