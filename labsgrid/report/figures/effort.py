"""Figures of the effort to a target: its growth, its law, predictions from it, and solvers compared."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from labsgrid.analysis import hit_probability
from labsgrid.analysis.comparisons.pairs import Comparison
from labsgrid.analysis.exponential import Estimate, kaplan_meier, mean_to_target
from labsgrid.analysis.forecasts.evidence import Evidence
from labsgrid.analysis.forecasts.forecast import UNKNOWN_OPTIMUM, forecast
from labsgrid.analysis.goals import goal_target, space_of_series
from labsgrid.analysis.model_checks import ModelCheck
from labsgrid.analysis.published import probe_model
from labsgrid.analysis.series import VARIABLES, Series, Variable, solved_lengths
from labsgrid.presentation.numbers import limits
from labsgrid.problem.sequence import MAX_LENGTH, MIN_LENGTH
from labsgrid.report.contents import Contents, Modelled
from labsgrid.report.figures.style import (
    EFFORT_NAMES,
    GREY,
    MOST_CURVES,
    MOST_SOLVERS,
    Plot,
    colour,
    draw_band,
    draw_estimates,
    drawing_solver,
    label,
    length_axis,
    marker,
    plain_log_ticks,
    spread,
)
from labsgrid.spec.spec import Series as Searched

_LIMITS_DAYS = (4, 8, 16, 32, 64, 128)
_MIN_HITS_FOR_A_CURVE = 5
_MOST_STEPS = 200


def effort_plots(contents: Contents) -> Iterator[Plot]:
    for variable in VARIABLES:
        if any(series.samples(variable) for series in contents.series):
            yield Plot(
                "Effort",
                f"scaling-{variable}",
                f"Mean {EFFORT_NAMES[variable]} to the target",
                "Bars are 95% intervals. Hollow points have censored runs; a triangle is a lower bound "
                "where nothing hit. Lines are the censored models for one solution, with 95% bands.",
                partial(_scaling, contents, variable),
                is_telling=any(len(solved_lengths(one.samples(variable))) > 1 for one in contents.series),
            )
    for index, series in enumerate(contents.series[:MOST_SOLVERS], 1):
        samples = series.samples("cntProbe")
        if lengths := [length for length in samples if samples[length].hits >= _MIN_HITS_FOR_A_CURVE]:
            yield Plot(
                "Effort",
                _numbered("survival", index),
                f"Survival of the runs of {series.name}",
                "Kaplan-Meier curves. Under the exponential law, on which the estimates rest, they follow "
                "the dashed line.",
                partial(_survival, series, spread(lengths, 6)),
                series.name,
                solver=series.solver,
            )
    if len(timed := _with_speed(contents)["L"]):
        caption = "All probes over all CPU time at each length."
        yield Plot(
            "Effort", "speed", "Speed", caption, partial(_speed, contents), is_telling=timed.nunique() > 2
        )
    yield from _prediction_plots(contents)
    for variable in ("cntProbe", "runtime") if contents.comparisons else ():
        known = {
            r.L for one in contents.comparisons for r in one.ratios if r.variable == variable and r.ratio
        }
        yield Plot(
            "Comparisons",
            f"ratio-{variable}",
            f"Ratio of mean {EFFORT_NAMES[variable]}",
            "Bars are 95% intervals. Hollow points have censored runs; a triangle is a bound where one "
            "solver never hit.",
            partial(_ratios, contents.comparisons, variable),
            is_telling=len(known) > 1,
        )


def _prediction_plots(contents: Contents) -> Iterator[Plot]:
    for index, model in enumerate(contents.models[:MOST_SOLVERS], 1):
        name, solver = model.name, model.series.solver
        if checks := model.checks:
            yield Plot(
                "Predictions",
                _numbered("hits", index),
                f"Hit ratio of {name}",
                "Points are observed. Lines are predicted by the censored model of the same runs; the band "
                "holds a length's true ratio with 95% confidence.",
                partial(_hits, checks),
                name,
                solver=solver,
                is_telling=len({check.observed.hitO_r for check in checks}) > 1,
            )
            yield Plot(
                "Predictions",
                _numbered("solvability", index),
                f"Solvability of {name}",
                "The CPU time of all runs at a length, against solvP_ser. A triangle is a lower bound, since "
                "runs were censored. A length that is harder than the model lies above the line.",
                partial(_solvability, checks),
                name,
                solver=solver,
                is_telling=sum(not check.observed.censored for check in checks) > 1,
            )
        load_factor = contents.evidence.load_factors.get(solver, 1.0)
        if "runtime" in model.lines and (lengths := _lengths_of_the_fall(model)):
            yield Plot(
                "Predictions",
                _numbered("limits", index),
                f"Longer limits for {name}",
                f"The predicted hit ratio at loadFactor {load_factor:.2f}, with a 95% band for 4 days. "
                f"Beyond L = {model.solved('runtime')[-1]} it is an extrapolation.",
                partial(_longer_limits, contents.evidence, model, lengths),
                name,
                solver=solver,
            )


def _numbered(name: str, index: int) -> str:
    return name if index == 1 else f"{name}-{index}"


def _scaling(contents: Contents, variable: Variable, axes: Axes) -> None:
    has_hollow = has_bound = False
    has_parities = any(series.parity for series in contents.series)
    for place, series in enumerate(contents.series[:MOST_SOLVERS]):
        if not (samples := series.samples(variable)):
            continue
        number = contents.solvers.index(series.solver)
        index = place if has_parities else number
        censored = [sample.hits < sample.runs for sample in samples.values()]
        with drawing_solver(axes, number):
            draw_estimates(axes, samples, map(mean_to_target, samples.values()), censored, index, series.name)
            for model in contents.models:
                if model.series.name == series.name and variable in model.lines:
                    _draw_model(model, variable, index, axes)
        has_hollow |= any(0 < sample.hits < sample.runs for sample in samples.values())
        has_bound |= not all(sample.hits for sample in samples.values())
    for is_drawn, shape, name in (
        (has_hollow, "o", "some runs censored"),
        (has_bound, "^", "no hit: lower bound"),
    ):
        if is_drawn:
            axes.plot([], [], shape, color=GREY, markerfacecolor="white", label=name)
    axes.set(yscale="log", ylabel=f"mean {EFFORT_NAMES[variable]} to the target")
    length_axis(axes)


def _draw_model(model: Modelled, variable: Variable, index: int, axes: Axes) -> None:
    """A line drawn on to lengths far from a hit would squash all else."""
    solved, longest = model.solved(variable), model.fits[variable].lengths[-1]
    span = np.linspace(solved[0], min(longest, solved[-1] + np.ptp(solved) / 3), 30)
    fit = model.fits[variable]
    if (fit.b_low or 0) <= 1:
        return
    base = f"b = {fit.b:.4f} (95%: {fit.b_low:.4f} to {fit.b_high:.4f})"
    draw_band(axes, span, map(model.lines[variable].trend, span), index)
    axes.lines[-1].set_label(f"{label(model.series.name)}: {base}")
    paper = probe_model(model.series.solver, solved[-1])
    if paper and variable == "cntProbe" and model.series.kind == "optimum":
        name = f"{label(model.series.name)} in the 2017 paper: b = {paper.b}"
        axes.plot(span, paper.a * paper.b**span, ":", color=colour(index), label=name)


def _survival(series: Series, lengths: list[int], axes: Axes) -> None:
    reach = 0.0
    for index, length in enumerate(lengths):
        runs = series.runs[series.runs["L"] == length]
        probes, is_hit = runs["cntProbe"].to_numpy(float), ~runs["isCensored"].to_numpy()
        scaled = probes * is_hit.sum() / probes.sum()
        curve = kaplan_meier(scaled, is_hit)
        # Spaced evenly on the log axis, so that thinning keeps the tail.
        from_end = np.unique(np.geomspace(1, len(curve.effort), _MOST_STEPS).round().astype(int))
        kept = -from_end[::-1] if len(curve.effort) > _MOST_STEPS else slice(None)
        effort, share = np.r_[0, curve.effort[kept]], np.r_[1, curve.share[kept]]
        effort, share = np.r_[effort[share > 0], scaled.max()], np.r_[share[share > 0], share[share > 0][-1]]
        axes.step(effort, share, where="post", color=colour(index), label=f"$L$ = {length}")
        reach = max(reach, scaled.max())
    axes.plot([0, reach], [1, math.exp(-min(reach, 30))], "--", color=GREY, label="exponential")
    axes.set(
        yscale="log", xlabel="probes / mean probes to the target", ylabel="share of runs still searching"
    )
    plain_log_ticks(axes)


def _with_speed(contents: Contents) -> pd.DataFrame:
    runs = contents.streams[["solver", "L", "cntProbe", "runtime"]]
    return runs[(runs["runtime"] > 0) & runs["cntProbe"].notna()]


def _speed(contents: Contents, axes: Axes) -> None:
    totals = _with_speed(contents).astype({"cntProbe": float}).groupby(["solver", "L"], observed=True).sum()
    speeds = (totals["cntProbe"] / totals["runtime"] / 1e6).groupby("solver", observed=True)
    for solver, speed in sorted(speeds, key=lambda item: contents.solvers.index(item[0]))[:MOST_SOLVERS]:
        index, lengths = contents.solvers.index(solver), speed.index.get_level_values("L")
        with drawing_solver(axes, index):
            axes.plot(lengths, speed, marker=marker(index), color=colour(index), label=label(solver))
    axes.set(ylabel="million probes per CPU second", ylim=(0, None))
    length_axis(axes)


def _hits(checks: list[ModelCheck], axes: Axes) -> None:
    by_limit: dict[str, list[ModelCheck]] = {}
    for check in checks:
        row = check.observed
        by_limit.setdefault(limits(row.t_lmt, row.probe_lmt, row.clock), []).append(check)
    for index, (limit, own) in enumerate(list(by_limit.items())[:MOST_CURVES]):
        lengths, observed = [check.observed.L for check in own], [check.observed.hitO_r for check in own]
        draw_band(axes, lengths, [check.hit_ratio for check in own], index)
        axes.plot(lengths, observed, marker(index), color=colour(index), label=f"observed in {limit}")
    axes.plot([], [], color=GREY if len(by_limit) > 1 else colour(0), label="predicted")
    axes.set(ylabel="hit ratio", ylim=(-0.03, 1.03))
    length_axis(axes)


def _solvability(checks: list[ModelCheck], axes: Axes) -> None:
    longest = {
        c.observed.L: c for c in sorted(checks, key=lambda c: (c.observed.L, c.observed.totalProbe or 0))
    }
    rows = [check.observed for check in longest.values()]
    totals = [Estimate(low=row.totalRuntime) if row.censored else Estimate(row.totalRuntime) for row in rows]
    draw_estimates(axes, longest, totals, [False] * len(rows), 0, "observed")
    predicted = np.array([check.solvability_s for check in longest.values()], float)
    axes.plot(list(longest), predicted, color=colour(1), label="predicted, $p$ = 0.99")
    axes.set(yscale="log", ylabel="CPU seconds until all runs have hit")
    length_axis(axes)


def _lengths_of_the_fall(model: Modelled) -> list[int]:
    """Where the hit ratio falls from 1 under the shortest limit to 0 under the longest."""
    log_a, log_b = model.lines["runtime"].coefficients
    means_s = (_LIMITS_DAYS[0] * 86400 / 30, _LIMITS_DAYS[-1] * 86400 * 100)
    first, last = ((math.log(mean_s) - log_a) / max(log_b, 1e-9) for mean_s in means_s)
    if not (first > MIN_LENGTH and last < MAX_LENGTH):
        return []
    alike = [n for n in range(int(first), int(last) + 2) if (n - model.solved("runtime")[-1]) % 2 == 0]
    return spread(alike, 80)


def _longer_limits(evidence: Evidence, model: Modelled, lengths: list[int], axes: Axes) -> None:
    solver, space = model.series.solver, space_of_series(model.series)
    load_factor = evidence.load_factors.get(solver, 1.0)
    means_s = []
    for length in lengths:
        aimed = Searched(solver, space, length, goal_target(model.series, length) or UNKNOWN_OPTIMUM)
        law, speed = forecast(evidence, aimed, 1, 1.0).law, evidence.speed(solver, length)
        means_s.append([end / speed for end in (law.mean, *law.interval)] if law and speed else [])
    for index, days in enumerate(_LIMITS_DAYS):
        ratios = [
            Estimate(*(hit_probability.hit_ratio(mean_s, days * 86400, load_factor) for mean_s in ends))
            for ends in means_s
        ]
        shown = ratios if index == 0 else [Estimate(ratio.value) for ratio in ratios]
        draw_band(axes, lengths, shown, index, f"{days} days")
    axes.set(ylabel="predicted hit ratio", ylim=(-0.03, 1.03))
    length_axis(axes)


def _ratios(comparisons: list[Comparison], variable: str, axes: Axes) -> None:
    shown = comparisons[:MOST_CURVES]
    for index, comparison in enumerate(shown):
        ratios = [ratio for ratio in comparison.ratios if ratio.variable == variable]
        nudge = 0.25 * (index - (len(shown) - 1) / 2)
        draw_estimates(
            axes,
            [ratio.L + nudge for ratio in ratios],
            [Estimate(ratio.ratio, ratio.ratioLow, ratio.ratioHigh) for ratio in ratios],
            [ratio.hitO < ratio.N or ratio.baselineHitO < ratio.baselineN for ratio in ratios],
            index,
            f"{comparison.solver} / {comparison.baseline}",
        )
    axes.axhline(1, color=GREY, linewidth=0.8)
    axes.set(yscale="log", ylabel=f"ratio of mean {EFFORT_NAMES[variable]}")
    plain_log_ticks(axes)
    length_axis(axes)
