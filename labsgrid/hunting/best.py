"""`best`: for each length, the lowest sequence in some results, beside what is known."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from labsgrid.analysis.records import Folder, Source, folder_paths, load, optional_float, optional_int, warn
from labsgrid.analysis.settled import repeats_by_length, repeats_to_settle
from labsgrid.common.errors import InputError, listed
from labsgrid.common.quantities import parse_count
from labsgrid.hunting.find import Find
from labsgrid.hunting.table import check_output, write_table
from labsgrid.problem.known import BELOW_ALL, known, refereed_value, source_of, verdict_on
from labsgrid.problem.sequence import canonic, energy, is_skew, merit_factor
from labsgrid.problem.tables import best_known
from labsgrid.store.folder import Folder as ResultsFolder
from labsgrid.store.record import SCHEMA
from labsgrid.store.scan import Scan

MOST_NEIGHBOURS = 100
_PARENTS_PER_LENGTH = 12
"""A sequence that is second at its own length often has the best neighbours."""
_COLUMNS = [
    "solver",
    "L",
    "seed",
    "space",
    "valueBest",
    "coordBest",
    "cntProbe",
    "runtime",
    "campaign",
    "inFlight",
]


def best(
    source: Source,
    *,
    neighbours: int = 0,
    only_below: bool = False,
    out: Folder | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> list[Find]:
    """The best sequence at each length of some results folders, or of a table of records.

    `neighbours` also derives that many lengths on either side, by end edits and a short polish; a derived
    sequence may improve a searched length too. `only_below` keeps what lies below every public value and
    bound. `out` is a .csv or .tex file to write. `progress` is told a stage's name and the share done.
    """
    reach = parse_count(str(neighbours))
    if reach > MOST_NEIGHBOURS:
        raise InputError(f"{reach} neighbours are too many. Ask for at most {MOST_NEIGHBOURS}.")
    folders = [] if isinstance(source, pd.DataFrame) else folder_paths(source)
    tasks = load(source, _COLUMNS) if isinstance(source, pd.DataFrame) else _read(folders)
    repeats, needed = repeats_by_length(tasks), repeats_to_settle(folders)
    runs = _lowest_runs(tasks, {one.bits for one in repeats.values() if (one.seeds or 0) > 1})
    if out is not None:
        check_output(Path(out), folders)
    searched = {run.L: run for run in reversed(runs)}
    finds = {length: _find(run.coordBest, run, run.valueBest) for length, run in searched.items()}
    for length, find in finds.items():
        seeds = repeats[length].seeds
        finds[length] = replace(find, repeats=seeds, settled=(seeds or 0) >= needed)
    if reach and runs:
        from labsgrid.hunting.neighbours import derive

        for length, one in derive([run.coordBest for run in runs], reach, progress).items():
            value_searched = searched[length].valueBest if length in searched else None
            if value_searched is None or one.energy < value_searched:
                finds[length] = _find(one.bits, runs[one.parent], value_searched)
    kept = [find for _, find in sorted(finds.items()) if find.verdict in BELOW_ALL or not only_below]
    if out is not None:
        write_table(kept, Path(out), needed)
    return kept


def _read(folders: list[Path]) -> pd.DataFrame:
    """All records, and all checkpoints: also those of runs that the spec no longer asks for."""
    frames = []
    for folder in folders:
        with warnings.catch_warnings():  # what is said of means does not hold for a best value
            warnings.filterwarnings("ignore", r".*(is unfinished:|the first hit ended)")
            frames.append(load(folder, _COLUMNS)[_COLUMNS])
        opened = ResultsFolder.existing(folder)
        name = spec.name if (spec := opened.read_spec()) else opened.root.resolve().name
        if saved := [record for _, record in Scan(opened).checkpoints()]:
            columns = [column for column in _COLUMNS if column in SCHEMA.names]
            frames.append(pd.DataFrame(saved, columns=columns).assign(campaign=name, inFlight=True))
    return pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)


def _lowest_runs(tasks: pd.DataFrame, repeated: set[str | None]) -> list[Any]:
    """By length and energy, the first few distinct sequences. Of equals, the most repeated wins."""
    tasks = tasks[tasks["valueBest"] > 0]
    has_sequence = tasks["coordBest"].notna()
    lowest = tasks.groupby("L")["valueBest"].min()
    if hidden := _differing(lowest, tasks[has_sequence].groupby("L")["valueBest"].min()):
        warn(f"At {listed(hidden)} the lowest energy has no sequence in its record, so it is left out.")
    order = ["L", "valueBest", "is_rare", "inFlight", "cntProbe", "solver", "seed"]
    ranked = tasks[has_sequence].assign(is_rare=~tasks["coordBest"].isin(repeated))
    distinct = ranked.sort_values(order, kind="stable").drop_duplicates(["L", "valueBest"])
    runs = list(distinct.groupby("L").head(_PARENTS_PER_LENGTH).itertuples())
    for run in runs:
        bits = str(run.coordBest)
        if bits.strip("01") or (len(bits), energy(bits)) != (run.L, run.valueBest):
            raise InputError(
                f"the record of {run.solver} L={run.L} seed={run.seed} states E={run.valueBest:.0f}, which "
                "is not the energy of its coordBest. Read sequences as text, and check folders with 'verify'."
            )
    return runs


def _differing(first: pd.Series, second: pd.Series) -> Iterable[int]:
    return first.index[first != second.reindex(first.index)].tolist()


def _find(bits: str, run: Any, value_searched: float | None) -> Find:
    length, value, skew = len(bits), energy(bits), is_skew(bits)
    is_derived, skew_entry = value != value_searched, best_known(length, "skew")
    return Find(
        L=length,
        valueBest=value,
        meritBest=merit_factor(length, value),
        skew=skew,
        verdict=verdict_on(length, value, skew),
        **vars(known(length, "full")),
        valueKnownSkew=skew_entry.energy if skew_entry else None,
        valueRefereed=refereed_value(length),
        sourceKnown=source_of(length),
        derived=is_derived,
        valueSearched=None if value_searched is None else int(value_searched),
        parentL=int(run.L) if is_derived else None,
        parentValue=int(run.valueBest) if is_derived else None,
        campaign=None if pd.isna(run.campaign) else run.campaign,
        solver=run.solver,
        seed=int(run.seed),
        cntProbe=optional_int(run.cntProbe),
        runtime=None if pd.isna(run.runtime) else optional_float(float(run.runtime)),
        inFlight=bool(run.inFlight),
        coordBest=canonic(bits),
    )
