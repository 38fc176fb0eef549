"""What a reader should know first, in sentences."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from labsgrid.analysis.comparisons.anytime import Effort
from labsgrid.analysis.comparisons.contenders import EFFORTS, named
from labsgrid.analysis.published import probe_model
from labsgrid.analysis.records import runs_of
from labsgrid.analysis.summaries import Summary
from labsgrid.common.errors import listed
from labsgrid.common.quantities import format_amount
from labsgrid.presentation.comparisons import crossing_sentence, effort_text, ranking_title, verdict
from labsgrid.presentation.numbers import duration, fixed, interval
from labsgrid.problem.known import BELOW_ALL, CAVEAT, VERDICT_MEANINGS
from labsgrid.report.contents import (
    FIRM_HITS,
    FIRM_LENGTHS,
    MOST_SOLVERS_IN_ALL_PAIRS,
    Contents,
)
from labsgrid.solvers.names import starts_from_constructions
from labsgrid.solvers.repeats import repeats_in_doubt, settled_in_words
from labsgrid.spec.task import FIRST_HIT

_MOST_NAMED = 6


def findings(contents: Contents) -> list[str]:
    kinds = (_ranking, _crossings, _best_values, _settled, _outcome, _models)
    return [sentence for kind in kinds for sentence in kind(contents)]


def headline(contents: Contents) -> str:
    """Counts the rows of the opening table."""
    gains = [row.gain for row in contents.standings]
    counts = {
        "below the best known value": sum(gain is not None and gain > 0 for gain in gains),
        "equal to the best known value": gains.count(0),
        "above the best known value": sum(gain is not None and gain < 0 for gain in gains),
        "without a known value": gains.count(None),
    }
    parts = [f"{words} at {count:,}" for words, count in counts.items() if count]
    first, *rest = parts or [""]
    rest = [part.replace("the best known value", "it") for part in rest]
    return ", ".join([f"{first.capitalize()} of {len(gains):,} length{'s' * (len(gains) > 1)}", *rest]) + "."


def _best_values(contents: Contents) -> Iterator[str]:
    bests, lengths = contents.lowest, defaultdict(list)
    for row in contents.standings:
        lengths[row.best.verdict].append(row.best.L)
    for verdict_word in (word for word in (*BELOW_ALL, "below skew") if word in lengths):
        yield f"At {listed(lengths[verdict_word])} the result is {VERDICT_MEANINGS[verdict_word]}."
    if lengths.keys() & BELOW_ALL:
        yield CAVEAT
    if skew_only := [row.best.L for row in contents.standings if row.best.gain == 0 != row.gain]:
        yield f"At {listed(skew_only)} the result equals the best known skew-symmetric value."
    if below_paper := [best.L for best in bests if (best.gain_on_paper or 0) > 0]:
        yield f"The result is better than that of the 2017 paper at {listed(below_paper)}."
    if not contents.standings and (judged := {best.L for best in bests}):
        missed = judged - {best.L for best in bests if best.gain is not None and best.gain >= 0}
        where = f"{len(judged) - len(missed)} of {len(judged)} lengths" if len(judged) > 1 else listed(judged)
        outcomes = [f"reached at {where}"] if missed != judged else []
        outcomes += [f"missed at {listed(missed)}"] if missed else []
        yield f"The best known energy of the space searched was {', and '.join(outcomes)}."
        if len(judged) > 1:
            last = f"E = {bests[-1].energy} (F = {bests[-1].merit:.4f}) at L = {bests[-1].L}"
            yield f"At the greatest length, the best result is {last}."
    if made := [best.L for best in bests if starts_from_constructions(best.solver)]:
        yield f"At {listed(made)} the search began from constructed sequences."


def _settled(contents: Contents) -> Iterator[str]:
    if settled := [best.L for best in contents.bests if contents.is_settled(best)]:
        proven = {best.L for best in contents.bests if best.known and best.known.trust == "proven"}
        if set(settled) - proven or any(one.repeats_to_settle for one in contents.statuses):
            yield f"At {listed(settled, 25)} the best energy is {settled_in_words(contents.repeats_needed)}"
    for one in contents.statuses:
        if one.repeats_to_settle:
            yield from repeats_in_doubt((best.solver, best.L) for best in contents.bests)
        if one.budget_hours:
            share = (one.budget_hours_used or 0) / one.budget_hours
            budget = format_amount(one.budget_hours)
            yield f"{one.name} has used {share:.0%} of its budget of {budget} core-hours."


def _outcome(contents: Contents) -> Iterator[str]:
    """Every run is in exactly one of the counts."""
    tasks = contents.tasks[
        ["solver", "L", "seed", "valueTarget", "isCensored", "cntProbe", "inFlight", "clock"]
    ]
    runs = runs_of(tasks, targetless=True)
    has_target, has_ended = runs["valueTarget"].notna(), runs["isCensored"] & ~runs["inFlight"]
    is_open, is_cut = runs["isCensored"] & runs["inFlight"], runs["clock"].isin([FIRST_HIT])
    counts = {
        "hit their target": (~runs["isCensored"]).sum(),
        "were censored short of their target": (has_ended & has_target).sum(),
        "ran to their end without a target": (has_ended & ~has_target).sum(),
        "were ended by another's hit": (is_open & is_cut).sum(),
        "are unfinished": (is_open & ~is_cut).sum(),
    }
    parts = ", ".join(f"{count:,} {fate}" for fate, count in counts.items() if count)
    once = " A run under several limits counts once, at its furthest." if len(runs) < len(tasks) else ""
    efforts: dict[Effort, pd.Series] = {
        name: contents.streams[name].astype(float) for name in EFFORTS.values()
    }
    totals = [
        "at least " * int(values.isna().any()) + effort_text(name, values.sum())
        for name, values in efforts.items()
        if values.notna().any()
    ]
    took = f" The search took {' and '.join(totals)}." if totals else ""
    yield f"Of {len(runs):,} runs, {parts}.{once}{took}"


def _models(contents: Contents) -> Iterator[str]:
    """The figures are those of `fit`, so that the page and the command never disagree."""
    stated = contents.models
    for model in stated[:_MOST_NAMED]:
        fit, solved = model.fits["cntProbe"], model.solved("cntProbe")
        published = probe_model(fit.solver, solved[-1]) if model.series.kind == "optimum" else None
        yield (
            f"For {model.series.name}, the mean probes to {fit.target} grow by a factor of {fixed(fit.b, 4)} "
            f"for each unit of L (95% interval {interval(fit.b_low, fit.b_high, lambda b: fixed(b, 4))}, "
            f"from {fit.hitO:,} hits at L = {solved[0]} to {solved[-1]})"
            + (f"; the 2017 paper has {published.b}." if published else ".")
        )
    if len(stated) > _MOST_NAMED:
        yield f"The table of models has {len(stated) - _MOST_NAMED} more growth rates."
    firm = {model.series.solver for model in stated}
    if thin := list(dict.fromkeys(fit.solver for fit in contents.fits if fit.solver not in firm)):
        yield (
            f"No growth rate is stated for {named(thin)}: that takes {FIRM_HITS} hits at each of "
            f"{FIRM_LENGTHS} lengths, and an interval above 1."
        )


def _ranking(contents: Contents) -> Iterator[str]:
    if contents.ranking:
        yield f"{ranking_title(contents.ranking)}: {verdict(contents.ranking)}"


def _crossings(contents: Contents) -> Iterator[str]:
    """Only where the lead surely changes hands, since one ranking cannot show that."""
    modelled = {model.series.solver for model in contents.models}
    for one in contents.comparisons if len(contents.solvers) <= MOST_SOLVERS_IN_ALL_PAIRS else ():
        for crossing in one.crossings if {one.solver, one.baseline} <= modelled else ():
            if crossing.variable == contents.effort and crossing.L_low is not None:
                yield f"{one.solver} and {one.baseline}: {crossing_sentence(crossing)}"


def length_findings(contents: Contents) -> dict[int, str]:
    """A sentence for each length that has runs, in their order."""
    sentences = {int(length): f"L = {length}." for length in sorted(contents.tasks["L"].unique())}
    for best in contents.lowest:
        rivals = [own for own in contents.bests if (own.L, own.space) == (best.L, best.space)]
        finders = [own for own in rivals if own.energy == best.energy]
        runs = f"{sum(own.found_by for own in finders):,} of {sum(own.runs for own in rivals):,} runs"
        by = f" ({named([own.solver for own in finders])})" if len(finders) < len(rivals) else ""
        known = f" Best known: {words}." if (words := contents.known.in_words(best.L, best.space)) else ""
        sentences[best.L] += (
            f" The best {'skew-symmetric ' * (best.space == 'skew')}result is E = {best.energy} "
            f"(F = {best.merit:.4f}), from {runs}{by}.{known}"
        )
    for length in sentences:
        if len(rows := [row for row in contents.summaries if length == row.L]) == 1:
            sentences[length] += _means(rows[0])
    return sentences


def _means(row: Summary) -> str:
    """Of the only solver at a length. Several have a ranking."""
    text = ""
    if row.meanRuntime:
        spread = interval(row.meanRuntimeLow, row.meanRuntimeHigh, duration)
        text += f" A hit takes {duration(row.meanRuntime)} of CPU time on average (95% interval {spread})."
    if row.censored and row.meanMeritLow is not None:
        spread = interval(row.meanMeritLow, row.meanMeritHigh, lambda merit: fixed(merit, 2))
        text += f" The runs' mean F is {fixed(row.meanMerit, 3)} (95% interval {spread})."
    return text
