"""Everything that a report shows, each part worked out once and only when asked for."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from labsgrid.analysis.comparisons.anytime import Effort
from labsgrid.analysis.comparisons.contenders import Contenders, natural_effort, warn_of_hardware
from labsgrid.analysis.comparisons.pairs import Comparison, compare_pairs
from labsgrid.analysis.comparisons.ranking import Ranking, ranking_of
from labsgrid.analysis.exponential import Estimate
from labsgrid.analysis.fits import Fit, fits_of, load_for_models, model_line, modelled_series
from labsgrid.analysis.forecasts.evidence import Evidence
from labsgrid.analysis.forecasts.models import Models
from labsgrid.analysis.forecasts.outlook import Outlook, outlook
from labsgrid.analysis.growth import Line
from labsgrid.analysis.model_checks import ModelCheck, model_checks
from labsgrid.analysis.predictions import optimum_chance
from labsgrid.analysis.published import space_of
from labsgrid.analysis.records import (
    Source,
    folders_in,
    known_table,
    load,
    streams_of,
    warn_of_programs_in,
)
from labsgrid.analysis.series import SERIES_COLUMNS, Series, Variable, series_of
from labsgrid.analysis.settled import repeats_by_length, repeats_to_settle
from labsgrid.analysis.summaries import Summary, summarise, warn_of_pooling
from labsgrid.cluster.status.progress import Status
from labsgrid.cluster.status.query import status
from labsgrid.common.errors import InputError
from labsgrid.problem.files.energies import Files
from labsgrid.problem.known import BELOW_ALL, KnownValue, Verdict
from labsgrid.problem.sequence import Space, merit_factor
from labsgrid.problem.tables import TableEntry, table
from labsgrid.solvers.names import solver_order
from labsgrid.solvers.repeats import Repeats, why_repeats_do_not_count
from labsgrid.store.folder import Folder
from labsgrid.store.record import SCHEMA

_UNUSED_COLUMNS = ("coordInit", "meritBest", "speed", "cntRestart", "cntTrapped", "jobId")
MOST_SOLVERS_IN_ALL_PAIRS = 3
ONE_LENGTH = "At one length"
"""The section that follows the reader's choice of L."""
FIRM_HITS, FIRM_LENGTHS = 5, 3
"""A model is used only if it surely grows, and has this many hits at each of this many lengths."""


@dataclass(frozen=True)
class Best:
    """The lowest energy that one solver found at one L, beside the tables."""

    solver: str
    L: int
    space: Space
    energy: int
    sequence: str | None
    found_by: int
    runs: int
    canonic_solutions: int
    known: KnownValue | None
    """Of its own space."""
    verdict: Verdict
    paper: TableEntry | None
    chance: Estimate

    @property
    def merit(self) -> float:
        return merit_factor(self.L, self.energy)

    @property
    def gain(self) -> int | None:
        """How far E lies below the best known value of its space."""
        return self.known.energy - self.energy if self.known else None

    @property
    def gain_on_paper(self) -> int | None:
        return self.paper.energy - self.energy if self.paper else None


@dataclass(frozen=True)
class Standing:
    """The lowest result at one L, against the best known value of any space."""

    best: Best
    known: KnownValue | None

    @property
    def gain(self) -> int | None:
        return self.known.energy - self.best.energy if self.known else None


@dataclass(frozen=True)
class Modelled:
    """A model that is firm enough to draw conclusions from. Its lines are those of `fit`."""

    series: Series
    fits: dict[Variable, Fit]
    lines: dict[Variable, Line]
    checks: list[ModelCheck]

    @property
    def name(self) -> str:
        target = self.fits["cntProbe"].target
        return self.series.name if self.series.kind == "optimum" else f"{self.series.name} to {target}"

    def solved(self, variable: Variable) -> list[int]:
        """The lengths with hits that this line rests on."""
        samples = self.series.samples(variable)
        return [length for length in self.fits[variable].lengths if samples[length].hits]


class Contents:
    def __init__(self, source: Source, min_length: int | None = None, known: Files = ()) -> None:
        self.tasks = load(source, [name for name in SCHEMA.names if name not in _UNUSED_COLUMNS])
        # Kept apart, since it outweighs all other columns and every selection of rows would copy it.
        self.improvements = self.tasks.pop("improvements")
        self._source, self._min_length, self._keeps_short = source, min_length, min_length is not None
        self.known = known_table(source, known)
        if self.tasks.empty:
            raise InputError("there are no records to report yet. `labsgrid status DIR` shows the progress.")

    @cached_property
    def title(self) -> str:
        return ", ".join(self.tasks["campaign"].dropna().unique()) or "Records"

    @cached_property
    def folders(self) -> list[Path]:
        return folders_in(self._source)

    @cached_property
    def outlook(self) -> list[Outlook]:
        return [row for folder in self.folders for row in outlook(folder)]

    @cached_property
    def evidence(self) -> Evidence:
        return Models(self._source, min_length=self._min_length).evidence

    @cached_property
    def repeats(self) -> dict[int, Repeats]:
        return repeats_by_length(self.tasks)

    @cached_property
    def repeats_needed(self) -> int:
        return repeats_to_settle(self.folders)

    def repeats_of(self, best: Best) -> int | None:
        """None for a solver whose runs do not count, or that did not reach the length's lowest energy."""
        is_lowest = all(best.energy <= other.energy for other in self.lowest if other.L == best.L)
        return (
            self.repeats[best.L].seeds
            if is_lowest and not why_repeats_do_not_count(best.solver, best.L)
            else None
        )

    def is_settled(self, best: Best) -> bool:
        return (self.repeats_of(best) or 0) >= self.repeats_needed

    @cached_property
    def statuses(self) -> list[Status]:
        """Of the campaigns whose folders tell more than their records: the hours held, or a budget."""
        opened = [Folder.existing(folder) for folder in self.folders]
        return [
            status(one.root)
            for one in opened
            if one.facts.is_dir() or ((spec := one.read_spec()) and spec.goes_in_rounds)
        ]

    @cached_property
    def solvers(self) -> list[str]:
        return sorted(self.tasks["solver"].unique(), key=solver_order)

    @cached_property
    def streams(self) -> pd.DataFrame:
        """Each (solver, L, seed) once: the work that was really done."""
        return streams_of(self.tasks)

    @cached_property
    def summaries(self) -> list[Summary]:
        rows = summarise(self.tasks, self.known)
        warn_of_pooling(rows)
        warn_of_programs_in(self._source)
        return rows

    @cached_property
    def series(self) -> list[Series]:
        return series_of(load_for_models(self._source, SERIES_COLUMNS), min_length=self._min_length)

    @cached_property
    def _fitted(self) -> list[tuple[Series, list[Fit]]]:
        usable = modelled_series(self.series, keeps_short=self._keeps_short)
        return [(series, fits_of(series, keeps_short=self._keeps_short)) for series in usable]

    @cached_property
    def fits(self) -> list[Fit]:
        return [fit for _, fits in self._fitted for fit in fits]

    @cached_property
    def models(self) -> list[Modelled]:
        return list(filter(None, itertools.starmap(self._model_of, self._fitted)))

    def _model_of(self, series: Series, all_fits: list[Fit]) -> Modelled | None:
        fits = {fit.variable: fit for fit in all_fits if fit.method == "censored"}
        lengths, samples = fits["cntProbe"].lengths if "cntProbe" in fits else (), series.samples("cntProbe")
        if sum(samples[length].hits >= FIRM_HITS for length in lengths) < FIRM_LENGTHS:
            return None
        if (fits["cntProbe"].b_low or 0) <= 1:
            return None
        lines = {
            name: line for name in fits if (line := model_line(series, name, keeps_short=self._keeps_short))
        }
        rows = [row for row in self.summaries if lengths[0] <= row.L]
        checks = model_checks(series, lines["cntProbe"], lines["runtime"], rows) if "runtime" in lines else []
        return Modelled(series, fits, lines, checks)

    @cached_property
    def effort(self) -> Effort:
        return natural_effort(self.tasks)

    @cached_property
    def ranking(self) -> Ranking | None:
        if len(self.solvers) < 2:
            return None
        ranking = ranking_of(Contenders(self.tasks, self.improvements, self.solvers, self.effort))
        if ranking:
            warn_of_hardware(self.tasks)
        return ranking

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """Of those that share a target: every pair of a few solvers, or each against the leader."""
        if len(self.solvers) <= MOST_SOLVERS_IN_ALL_PAIRS:
            pairs = [(solver, baseline) for baseline, solver in itertools.combinations(self.solvers, 2)]
        else:
            baseline = self.ranking.places[0].solver if self.ranking else self.solvers[0]
            pairs = [(solver, baseline) for solver in self.solvers if solver != baseline]
        return [one for one in compare_pairs(self.tasks, pairs, self.ranking) if one.ratios]

    @cached_property
    def bests(self) -> list[Best]:
        columns = ["solver", "L", "seed", "space", "valueBest", "coordBest", "cntProbe"]
        valued = self.tasks.loc[self.tasks["valueBest"] > 0, columns]
        groups = valued.groupby(["solver", "L"], observed=True)
        found = [self._best_of(solver, int(length), tasks) for (solver, length), tasks in groups]
        return sorted(found, key=lambda best: self.solvers.index(best.solver))

    @cached_property
    def lowest(self) -> list[Best]:
        """The best of all solvers, for each length and space. Within a length, the lowest energy is last."""
        falling = sorted(self.bests, key=lambda best: best.energy)[::-1]
        lowest = {(best.L, best.space): best for best in falling}
        return sorted(lowest.values(), key=lambda best: (best.L, -best.energy))

    @cached_property
    def standings(self) -> list[Standing]:
        """For a hunt, whose runs did not all aim at a value that is known. The wins come first."""
        lowest = {best.L: best for best in self.lowest}.values()
        rows = [Standing(best, self.known.best(best.L)) for best in lowest]
        targets = self.tasks["valueTarget"].astype(float).fillna(0).groupby(self.tasks["L"]).min()
        is_hunt = any(
            best.verdict in BELOW_ALL or not best.known or targets[best.L] < best.known.energy
            for best in lowest
        )
        return sorted(rows, key=lambda row: row.best.verdict not in BELOW_ALL) if is_hunt else []

    def _best_of(self, solver: str, length: int, tasks: pd.DataFrame) -> Best:
        space = space_of(tasks["space"].iloc[0], length)
        winners = tasks[tasks["valueBest"] == tasks["valueBest"].min()]
        sequences = winners["coordBest"].dropna()
        lines = [
            model.lines["cntProbe"]
            for model in self.models
            if model.series.solver == solver
            and model.series.kind == "optimum"
            and model.series.covers(length)
        ]
        energy, known = int(winners["valueBest"].iloc[0]), self.known.best(length, space)
        chance = optimum_chance(lines[0], tasks) if lines else Estimate()
        if known and known.space == space and known.trust in ("bound", "added"):
            chance = Estimate(0.0 if energy > known.energy else None)
        return Best(
            solver=solver,
            L=length,
            space=space,
            energy=energy,
            sequence=sequences.min() if len(sequences) else None,
            found_by=winners["seed"].nunique(),
            runs=tasks["seed"].nunique(),
            canonic_solutions=sequences.nunique(),
            known=known,
            verdict=self.known.verdict_on(length, energy, space == "skew"),
            paper=table("paper_2017").get((length, space)),
            chance=chance,
        )
