"""Models a·b^L of the effort to the target, by the paper's method and by censored maximum likelihood."""

import itertools
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from labsgrid.analysis.exponential import Sample
from labsgrid.analysis.forecasts.runs import runs_by_length
from labsgrid.analysis.forecasts.unsaved import read_so_far, unsaved_runs
from labsgrid.analysis.goals import goal_name, space_of_series, with_like_targets
from labsgrid.analysis.growth import ASSUMED_SCATTER, Line, bends, line_through_means, line_through_runs
from labsgrid.analysis.published import canonic_solutions
from labsgrid.analysis.records import Source, folders_in, load, select, warn
from labsgrid.analysis.series import (
    SERIES_COLUMNS,
    VARIABLES,
    Parity,
    Series,
    Variable,
    series_of,
    solved_lengths,
    warn_of_doubts,
)
from labsgrid.common.errors import InputError, LabsgridWarning, listed
from labsgrid.store.reading import read_results

Method = Literal["means", "censored"]
METHODS: tuple[Method, ...] = ("means", "censored")

SHORTEST_MODELLED = 41
"""Shorter lengths are solved within a walk or two. They lie far below the line, and make it too steep."""
_FEWEST_KEPT = 3
_SHORTEST_SPAN = 25
"""Lengths scatter so much around a model that a narrower range of them says little about its base."""

TOO_FEW_LENGTHS = (
    "a model a·b^L needs hits at two or more lengths, by one solver against like targets. "
    "`labsgrid summary` shows what the records hold; add shorter lengths or raise the limit."
)


@dataclass(frozen=True)
class Fit:
    """The mean of `variable` to the target is about a·b^L, with 95% intervals. Runtimes are in seconds.

    `scatter` is the standard deviation of the lengths' log means around the model. A model of the
    optimum is for one canonic solution.
    """

    solver: str
    variable: Variable
    method: Method
    parity: Literal["odd", "even"] | None
    a: float | None
    a_low: float | None
    a_high: float | None
    b: float | None
    b_low: float | None
    b_high: float | None
    scatter: float
    lengths: tuple[int, ...]
    N: int
    hitO: int
    target: str = "the optimum"


def fit(
    source: Source,
    *,
    solver: str | None = None,
    lengths: Iterable[int] | None = None,
    min_length: int | None = None,
    parity: Parity | None = None,
) -> list[Fit]:
    """Fit each solver's cntProbe, walkLength and runtime by both methods, as far as the records allow.

    Lengths under 41 stay out, unless `lengths` or `min_length` choose them or the others span too little.
    `parity` is "pooled" or "apart". By default, odd and even lengths are apart if there are three of each.
    """
    if parity not in (None, "pooled", "apart"):
        raise InputError(f"parity is 'pooled' or 'apart', not {parity!r}")
    tasks = load_for_models(source, SERIES_COLUMNS)
    if solver is not None:
        tasks, _ = select(tasks, [solver])
    keeps_short = lengths is not None or min_length is not None
    usable = modelled_series(series_of(tasks, lengths, min_length, parity), keeps_short=keeps_short)
    if not usable:
        raise InputError(TOO_FEW_LENGTHS)
    for series in usable:
        warn_of_short_lengths(series, keeps_short)
    return [row for series in usable for row in fits_of(series, keeps_short=keeps_short)]


def warn_of_short_lengths(series: Series, keeps_short: bool) -> None:
    shortest = shortest_modelled(series, keeps_short)
    if short := [length for length in series.samples("cntProbe") if length < shortest]:
        warn(
            f"{series.name}: the model leaves out {listed(short)}, as short lengths make it too steep. "
            f"--min-L {min(short)} brings them in."
        )


def load_for_models(source: Source, columns: Sequence[str]) -> pd.DataFrame:
    """As `load`, with a row for each run that an unfinished campaign had under way and did not save."""
    parts = [load(source, columns)]
    for folder in folders_in(source):
        with warnings.catch_warnings(action="ignore", category=LabsgridWarning):  # `load` has given them
            results = read_results(folder, [])
            # In rounds, most runs without a record wait for their turn, and have no unsaved work.
            if not results.unfinished or (
                results.spec and (results.spec.goes_in_rounds or results.spec.is_proof)
            ):
                continue
        spec, table = read_so_far(folder)
        if spec and len(unsaved := unsaved_runs(spec, runs_by_length(table).values(), table)):
            warn(
                f"{folder}: {len(unsaved):,} runs were under way without a recent checkpoint. So that "
                "the quick hits do not stand alone, they count as censored as far as they must have come."
            )
            parts.append(load(unsaved.to_pandas(), columns).dropna(axis="columns", how="all"))
    return parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True)


def modelled_series(
    all_series: list[Series], *, keeps_short: bool = False, names_the_rest: bool = True
) -> list[Series]:
    """Those that allow a model, each with like targets, and a warning for each doubt about them."""
    alike = [part for series in all_series for part in with_like_targets(series)]
    usable = [series for series in alike if can_fit(series)]
    for series in alike:
        if can_fit(series):
            warn_of_doubts(
                series.name, series.runs[series.runs["L"] >= shortest_modelled(series, keeps_short)]
            )
            _warn_of_shape(series, keeps_short)
        elif not names_the_rest:
            warn_of_doubts(series.name, series.runs)
        elif usable:
            warn(f"{series.name} has no model, since it has hits at fewer than two lengths.")
    return usable


def can_fit(series: Series) -> bool:
    return len(solved_lengths(series.samples("cntProbe"))) >= 2


def line_of(
    samples: dict[int, Sample], method: Method = "censored", *, keeps_short: bool = False
) -> Line | None:
    """None if fewer than two lengths are of use to the method."""
    used = _used_by(method, samples, keeps_short)
    if len(solved_lengths(used)) < 2:
        return None
    lengths = np.array(list(used), float)
    efforts, hits, _ = np.array(list(used.values()), float).T
    if method == "means":
        return line_through_means(lengths, efforts / hits)
    return line_through_runs(lengths, efforts, hits)


def model_line(
    series: Series, variable: Variable, method: Method = "censored", *, keeps_short: bool = False
) -> Line | None:
    """As `line_of`, allowing for the number of canonic solutions at each length."""
    line = line_of(_to_one_solution(series, variable), method, keeps_short=keeps_short)
    return line and replace(line, solutions=_solutions(series))


def fits_of(series: Series, *, keeps_short: bool = False) -> list[Fit]:
    fits = []
    for variable, method in itertools.product(VARIABLES, METHODS):
        if line := model_line(series, variable, method, keeps_short=keeps_short):
            used = _used_by(method, series.model_samples(variable), keeps_short)
            fits.append(
                Fit(
                    series.solver,
                    variable,
                    method,
                    series.parity,
                    *line.trend(0),
                    *line.base(),
                    scatter=line.scatter,
                    lengths=tuple(used),
                    N=sum(sample.runs for sample in used.values()),
                    hitO=sum(sample.hits for sample in used.values()),
                    target=goal_name(series),
                )
            )
    return fits


def _solutions(series: Series) -> Callable[[int], int]:
    space = space_of_series(series)
    return lambda length: canonic_solutions(length, space) if series.kind == "optimum" else 1


def _to_one_solution(series: Series, variable: Variable) -> dict[int, Sample]:
    solutions = _solutions(series)
    samples = series.model_samples(variable).items()
    return {length: sample._replace(effort=sample.effort * solutions(length)) for length, sample in samples}


def _used_by(method: Method, samples: dict[int, Sample], keeps_short: bool) -> dict[int, Sample]:
    if method == "means":
        samples = {length: sample for length, sample in samples.items() if sample.hits == sample.runs}
    longest = sorted(solved_lengths(samples))[-_FEWEST_KEPT:]
    if keeps_short or not longest:
        shortest = 0 if keeps_short else SHORTEST_MODELLED
    else:
        shortest = min(SHORTEST_MODELLED, longest[0], longest[-1] - _SHORTEST_SPAN)
    return {length: sample for length, sample in samples.items() if length >= shortest}


def shortest_modelled(series: Series, keeps_short: bool) -> int:
    return min(_used_by("censored", series.samples("cntProbe"), keeps_short))


def _warn_of_shape(series: Series, keeps_short: bool) -> None:
    samples = _used_by("censored", _to_one_solution(series, "cntProbe"), keeps_short)
    solved = solved_lengths(samples)
    used = (
        _used_by(method, series.model_samples(name), keeps_short) for name in VARIABLES for method in METHODS
    )
    if any(len(solved_lengths(own)) == 2 for own in used):
        scope = "" if len(solved) == 2 else " of the models that have only two"
        warn(
            f"{series.name}: two lengths cannot show how lengths scatter around a model, so the "
            f"intervals{scope} assume a scatter of {ASSUMED_SCATTER} in the log mean."
        )
    if start_ups := [length for length in series.start_up_lengths if length in samples]:
        are_left_out = start_ups[0] not in series.model_samples("runtime")
        warn(
            f"{series.name}: at {listed(start_ups)} the runtime is mostly that of starting. "
            + (
                "The runtime models leave these lengths out."
                if are_left_out
                else "The runtime models will grow too slowly: add longer lengths."
            )
        )
    means = np.array([samples[length].effort / samples[length].hits for length in solved])
    if bends(np.array(solved, float), means):
        warn(
            f"{series.name}: the log means bend away from a straight line, so a·b^L will extrapolate badly. "
            "Short lengths usually cause this: leave them out with --min-L."
        )
