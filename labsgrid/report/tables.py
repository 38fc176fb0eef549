"""The tables that some records allow."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from labsgrid.analysis.comparisons.pairs import Comparison
from labsgrid.analysis.comparisons.ranking import Ranking
from labsgrid.analysis.records import optional_float
from labsgrid.common.quantities import format_amount
from labsgrid.presentation.comparisons import (
    lengths_table,
    ranking_legend,
    ranking_table,
    ranking_title,
    ratio_table,
    verdict,
)
from labsgrid.presentation.forecasts import REACH_MEANING, cautions, outlook_table
from labsgrid.presentation.numbers import duration, fixed, interval, limits, number
from labsgrid.presentation.tables import TextRows, fit_table, summary_table, without_empty_columns
from labsgrid.report.best_tables import best_tables
from labsgrid.report.contents import ONE_LENGTH, Contents
from labsgrid.report.table import Records, Table


def tables(contents: Contents) -> list[Table]:
    return [
        replace(table, rows=without_empty_columns(table.rows))
        for table in _all_tables(contents)
        if table.rows
    ]


def _all_tables(contents: Contents) -> Iterator[Table]:
    if contents.ranking:
        yield from _rankings(contents.ranking)
    for index, comparison in enumerate(contents.comparisons, 1):
        title = f"{comparison.solver} over {comparison.baseline}"
        caption = "Ratios of the means to target. Below 1, the first solver needs less."
        yield Table(
            "Comparisons", f"ratios-{index}", title, caption, ratio_table(comparison), _ratios(comparison)
        )
    yield from best_tables(contents)
    yield Table(
        "Effort",
        "summary",
        "Runs",
        "A mean to the target is all effort, censored runs included, over the hits. Where nothing hit, it "
        "has a one-sided 95% bound. Times are CPU times.",
        summary_table(contents.summaries, wide=True),
        list(map(vars, contents.summaries)),
    )
    yield Table(
        "Effort",
        "models",
        "Models",
        "The method of means is the 2017 paper's, and leaves out each L with a censored run. The censored "
        "method uses all runs. Scatter is the standard deviation of the log means around the model. "
        "A model of the optimum is for one canonic solution.",
        fit_table(contents.fits),
        list(map(vars, contents.fits)),
    )
    yield Table(
        "Effort",
        "costs",
        "Speed, memory and correlations",
        "Peak memory is that of the whole process that searched. Correlations are over the runs that hit.",
        *_costs(contents),
    )
    yield Table(
        "Predictions",
        "outlook",
        "Outlook for the end of the campaign",
        "\n".join([f"With 95% intervals. {REACH_MEANING}", *cautions(contents.outlook)]),
        outlook_table(contents.outlook),
        list(map(vars, contents.outlook)),
    )
    yield Table(
        "Predictions",
        "hits",
        "The model against the runs",
        "This tests the censored model on its own runs, and is no forecast: at a length that has runs, a "
        "forecast goes by those. solvP_ser is the CPU time in which all "
        "runs hit with probability 0.99; the observed time is a lower bound where runs were censored.",
        *_predicted_and_observed(contents),
    )
    caption = "Where, when and with what the records were made."
    yield Table("Provenance", "provenance", "Campaigns", caption, *_provenance(contents))
    caption = "loadFactor is all elapsed time over all CPU time."
    yield Table("Provenance", "hosts", "Hosts", caption, *_hosts(contents.streams))
    caption = "What is held but not searched goes to starting, compiling, idle cores and work lost in kills."
    yield Table("Provenance", "allocation", "Core-hours", caption, *_allocations(contents))


def _rankings(whole_ranking: Ranking) -> Iterator[Table]:
    def table(section: str, name: str, ranking: Ranking, length: int | None, **facts: Any) -> Table:
        caption = "\n".join([verdict(ranking), *ranking_legend(ranking, of=whole_ranking)])
        records = [facts | {"effort": ranking.effort} | vars(place) for place in ranking.places]
        return Table(section, name, ranking_title(ranking), caption, ranking_table(ranking), records, length)

    for one in whole_ranking.lengths:
        facts = {key: value for key, value in vars(one).items() if key not in ("places", "differences")}
        alone = Ranking(whole_ranking.effort, one.places, one.differences, (one,))
        yield table(ONE_LENGTH, f"ranking-{one.L}", alone, one.L, **facts)
    if len(whole_ranking.lengths) > 1:
        yield table("Comparisons", "ranking", whole_ranking, None)
        records = [
            {"L": one.L, "basis": one.basis, "valueReference": one.valueReference}
            | {"first": one.places[0].solver, "beats": one.places[0].beats, "second": one.places[1].solver}
            | {key: getattr(one.places[1], key) for key in ("slowdown", "slowdownLow", "slowdownHigh")}
            for one in whole_ranking.lengths
        ]
        title, caption = "The first two at each length", "Choose an L for its whole ranking."
        yield Table("Comparisons", "leaders", title, caption, lengths_table(whole_ranking), records)


def _ratios(comparison: Comparison) -> Records:
    records: dict[tuple[int, int], dict[str, Any]] = {}
    for ratio in (ratio for ratio in comparison.ratios if ratio.hitO or ratio.baselineHitO):
        record = records.setdefault((ratio.L, ratio.valueTarget), {"solver": comparison.solver})
        record["baseline"] = comparison.baseline
        for key, value in vars(ratio).items():
            if key != "variable":
                record[key.replace("ratio", f"{ratio.variable}Ratio")] = value
    return list(records.values())


def _costs(contents: Contents) -> tuple[TextRows, Records]:
    columns = ["solver", "L", "isCensored", "cntProbe", "walkLength", "runtime", "peakMemoryBytes"]
    records: Records = []
    for (solver, length), runs in contents.streams[columns].groupby(["solver", "L"], observed=True):
        hits = runs[~runs["isCensored"]]
        records.append(
            {
                "solver": solver,
                "L": length,
                "speed": _per_cpu_second(runs, "cntProbe"),
                "peakMemoryBytes": optional_float(runs["peakMemoryBytes"].max()),
                "r_walkLength": _correlation(hits["cntProbe"], hits["walkLength"]),
                "r_runtime": _correlation(hits["cntProbe"], hits["runtime"]),
            }
        )
    records.sort(key=lambda one: contents.solvers.index(one["solver"]))
    rows = [
        {
            "solver": one["solver"],
            "L": str(one["L"]),
            "probes/s": number(one["speed"]),
            "peak memory (MiB)": fixed(one["peakMemoryBytes"] and one["peakMemoryBytes"] / 2**20, 0),
            "r(cntProbe, walkLength)": fixed(one["r_walkLength"], 4),
            "r(cntProbe, runtime)": fixed(one["r_runtime"], 4),
        }
        for one in records
    ]
    return rows, records


def _correlation(first: pd.Series, second: pd.Series) -> float | None:
    values = np.array([first.to_numpy(float), second.to_numpy(float)])
    return float(np.corrcoef(values)[0, 1]) if len(first) > 2 and (np.ptp(values, axis=1) > 0).all() else None


def _per_cpu_second(runs: pd.DataFrame, column: str) -> float | None:
    values, runtimes = runs[column].to_numpy(float), runs["runtime"].to_numpy(float)
    known = (runtimes > 0) & ~np.isnan(values)
    return float(values[known].sum() / runtimes[known].sum()) if known.any() else None


def _predicted_and_observed(contents: Contents) -> tuple[TextRows, Records]:
    rows, records = [], []
    for check in (check for model in contents.models for check in model.checks):
        row = check.observed
        hits, low, high = (None if ratio is None else row.N * ratio for ratio in check.hit_ratio)
        observed = ("solver", "L", "t_lmt", "probe_lmt", "clock", "N", "hitO", "censored", "totalRuntime")
        records.append(
            {key: getattr(row, key) for key in observed}
            | {"hits": hits, "hitsLow": low, "hitsHigh": high, "solvP_ser": check.solvability_s}
        )
        rows.append(
            {
                "solver": row.solver,
                "L": str(row.L),
                "limit": limits(row.t_lmt, row.probe_lmt, row.clock),
                "observed hits": f"{row.hitO}/{row.N}",
                "predicted hits": fixed(hits, 1),
                "95% interval": interval(low, high, lambda value: fixed(value, 1)),
                "observed time": ("> " if row.censored else "") + duration(row.totalRuntime),
                "solvP_ser": duration(check.solvability_s),
            }
        )
    return rows, records


def _provenance(contents: Contents) -> tuple[TextRows, Records]:
    tasks = contents.tasks
    columns = ["labsgridVersion", "solverVersion", "clock", "seed", "attempts", "startedAt", "endedAt"]
    groups = tasks[columns].groupby([tasks["campaign"], tasks["solver"]], dropna=False, observed=True)
    records: Records = [
        {
            "campaign": _text(campaign),
            "solver": solver,
            "tasks": len(own),
            "seeds": own["seed"].nunique(),
            "firstSeed": own["seed"].min(),
            "lastSeed": own["seed"].max(),
            "resumed": (own["attempts"] > 1).sum(),
            "clock": _distinct(own["clock"]),
            "labsgridVersion": _distinct(own["labsgridVersion"]),
            "solverVersion": _distinct(own["solverVersion"].astype("Int64")),
            "startedAt": _text(own["startedAt"].min()),
            "endedAt": _text(own["endedAt"].max()),
        }
        for (campaign, solver), own in groups
    ]
    records.sort(key=lambda one: (one["campaign"] or "", contents.solvers.index(one["solver"])))
    rows = [
        {
            "campaign": one["campaign"] or "-",
            "solver": one["solver"],
            "tasks": str(one["tasks"]),
            "seeds": f"{one['seeds']} in {one['firstSeed']} to {one['lastSeed']}",
            "resumed": str(one["resumed"]),
            "clock": one["clock"] or "-",
            "labsgrid": one["labsgridVersion"] or "-",
            "solver version": one["solverVersion"] or "-",
            "first start (UTC)": (one["startedAt"] or "-")[:16],
            "last end (UTC)": (one["endedAt"] or "-")[:16],
        }
        for one in records
    ]
    return rows, records


def _allocations(contents: Contents) -> tuple[TextRows, Records]:
    records: Records = [
        {"campaign": one.name, "core_hours_held": one.core_hours_held, "core_hours_used": one.core_hours_used}
        for one in contents.statuses
        if one.core_hours_held
    ]
    rows = [
        {
            "campaign": one["campaign"],
            "held": format_amount(one["core_hours_held"]),
            "searched": format_amount(one["core_hours_used"]),
            "share": f"{one['core_hours_used'] / one['core_hours_held']:.0%}",
        }
        for one in records
    ]
    return rows, records


def _hosts(streams: pd.DataFrame) -> tuple[TextRows, Records]:
    records: Records = [
        {
            "host": str(host),
            "cpuModel": _distinct(runs["cpuModel"]),
            "N": len(runs),
            "totalRuntime": runs["runtime"].sum(),
            "loadFactor": _per_cpu_second(runs, "wallclock"),
        }
        for host, runs in streams[["host", "cpuModel", "runtime", "wallclock"]].groupby("host", observed=True)
    ]
    rows = [
        {
            "host": one["host"],
            "CPU": one["cpuModel"] or "-",
            "runs": str(one["N"]),
            "CPU time": duration(one["totalRuntime"]),
            "loadFactor": fixed(one["loadFactor"], 2),
        }
        for one in records
    ]
    return rows, records


def _distinct(values: pd.Series) -> str | None:
    return ", ".join(sorted(map(str, values.dropna().unique()))) or None


def _text(value: object) -> str | None:
    return None if pd.isna(value) else str(value)
