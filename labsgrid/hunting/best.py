"""`best`: for each length, the lowest sequence in some results, beside what is known."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from labsgrid.analysis.records import (
    Folder,
    Source,
    folders_in,
    known_table,
    load,
    optional_float,
    optional_int,
    warn,
)
from labsgrid.analysis.settled import repeats_by_length, repeats_to_settle
from labsgrid.common.errors import InputError, listed
from labsgrid.common.quantities import parse_count
from labsgrid.hunting.find import Find
from labsgrid.hunting.proofs import Proof, proofs_of, read_parts
from labsgrid.hunting.table import check_output, write_table
from labsgrid.problem.files.energies import Files
from labsgrid.problem.known import BELOW_ALL, KnownTable, refereed_value
from labsgrid.problem.sequence import canonic, energy, is_skew, merit_factor, peak_sidelobe
from labsgrid.store.folder import Folder as ResultsFolder
from labsgrid.store.reading import holds_proof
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
    top: int = 1,
    known: Files = (),
) -> list[Find]:
    """The best sequence at each length of some results folders, or of a table of records.

    `neighbours` also derives that many lengths on either side, by end edits and a short polish; a derived
    sequence may improve a searched length too. `only_below` keeps what lies below every public value and
    bound. `out` is a .csv or .tex file to write. `progress` is told a stage's name and the share done.
    `top` is the number of distinct sequences at each length. The files `known` add to the table of values.
    A length that the folders prove has a row for each of its canonic solutions.
    """
    reach, count = parse_count(str(neighbours)), parse_count(str(top), minimum=1)
    if reach > MOST_NEIGHBOURS:
        raise InputError(f"{reach} neighbours are too many. Ask for at most {MOST_NEIGHBOURS}.")
    folders = folders_in(source)
    tasks, proofs = (load(source, _COLUMNS), {}) if isinstance(source, pd.DataFrame) else _read(folders)
    repeats, needed = repeats_by_length(tasks), repeats_to_settle(folders)
    table = known_table(source, known)
    ranked = _ranked(tasks, {one.bits for one in repeats.values() if (one.seeds or 0) > 1})
    if out is not None:
        check_output(Path(out), folders)
    finds: dict[int, list[Find]] = defaultdict(list)
    solved = {bits: proof for proof in proofs.values() for bits in proof.solutions}
    is_shown = ranked.index.isin(_distinct(ranked, count).index) | ranked["coordBest"].isin(solved)
    for run in _checked(ranked[is_shown]):
        find = _find(table, run.coordBest, run, (finds[run.L] or [run])[0].valueBest)
        finds[run.L].append(replace(find, proven=find.coordBest in solved, proof=solved.get(find.coordBest)))
    for length, own in finds.items():
        own[0] = replace(
            own[0], repeats=repeats[length].seeds, settled=(repeats[length].seeds or 0) >= needed
        )
    if reach and finds:
        from labsgrid.hunting.neighbours import derive

        parents = _checked(ranked.drop_duplicates(["L", "valueBest"]).groupby("L").head(_PARENTS_PER_LENGTH))
        for length, one in derive([run.coordBest for run in parents], reach, progress).items():
            searched = finds[length][0].valueBest if finds[length] else None
            if searched is None or one.energy < searched:
                finds[length].insert(
                    0, _find(table, one.bits, parents[one.parent], searched, is_derived=True)
                )
    kept = [
        replace(find, rank=rank)
        for _, own in sorted(finds.items())
        for rank, find in enumerate(own, 1)
        if (rank <= count or find.proven) and (find.verdict in BELOW_ALL or not only_below)
    ]
    if out is not None:
        write_table(kept, Path(out), needed)
    return kept


def _read(folders: list[Path]) -> tuple[pd.DataFrame, dict[int, Proof]]:
    """All records, and all checkpoints: also those of runs that the spec no longer asks for."""
    of_proofs = [folder for folder in folders if holds_proof(ResultsFolder.existing(folder))]
    specs = filter(None, (ResultsFolder.existing(folder).read_spec() for folder in of_proofs))
    parts = read_parts(of_proofs)
    proofs = proofs_of(parts, (series.length for spec in specs for series in spec.series))
    # The sequence that bounds a part is no find of that part.
    found = [part | {"coordBest": bits, "inFlight": False} for part in parts for bits in part["solutions"]]
    frames = [pd.DataFrame(found, columns=_COLUMNS)] if of_proofs else []
    for folder in (folder for folder in folders if folder not in of_proofs):
        with warnings.catch_warnings():  # what is said of means does not hold for a best value
            warnings.filterwarnings("ignore", r".*(is unfinished:|the first hit ended)")
            frames.append(load(folder, _COLUMNS)[_COLUMNS])
        opened = ResultsFolder.existing(folder)
        name = spec.name if (spec := opened.read_spec()) else opened.root.resolve().name
        if saved := [record for _, record in Scan(opened).checkpoints()]:
            columns = [column for column in _COLUMNS if column in SCHEMA.names]
            frames.append(pd.DataFrame(saved, columns=columns).assign(campaign=name, inFlight=True))
    tasks = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
    for length, proof in list(proofs.items()):
        rivals = tasks[(tasks["L"] == length) & (tasks["valueBest"] <= proof.energy)]["coordBest"].dropna()
        if any(is_skew(bits) and canonic(bits) not in proof.solutions for bits in rivals):
            warn(f"L={length} is not proven: a search has found a sequence that its parts missed.")
            del proofs[length]
    return tasks, proofs


def _ranked(tasks: pd.DataFrame, repeated: set[str | None]) -> pd.DataFrame:
    """By length and energy. Of equals, the most repeated sequence comes first."""
    tasks = tasks[tasks["valueBest"] > 0]
    has_sequence = tasks["coordBest"].notna()
    lowest = tasks.groupby("L")["valueBest"].min()
    if hidden := _differing(lowest, tasks[has_sequence].groupby("L")["valueBest"].min()):
        warn(f"At {listed(hidden)} the lowest energy has no sequence in its record, so it is left out.")
    order = ["L", "valueBest", "is_rare", "inFlight", "cntProbe", "solver", "seed"]
    ranked = tasks[has_sequence].assign(is_rare=~tasks["coordBest"].isin(repeated))
    return ranked.sort_values(order, kind="stable").drop_duplicates(["L", "coordBest"]).reset_index(drop=True)


def _distinct(ranked: pd.DataFrame, count: int) -> pd.DataFrame:
    """The first of each length that no symmetry turns into each other. A sequence has eight such forms."""
    first = ranked.groupby("L").head(8 * count)
    forms = [min(canonic(run.coordBest), canonic(run.coordBest[::-1])) for run in _checked(first)]
    return first[~pd.Series(forms, first.index, str).duplicated()].groupby("L").head(count)


def _checked(tasks: pd.DataFrame) -> list[Any]:
    runs = list(tasks.itertuples())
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


def _find(
    table: KnownTable, bits: str, run: Any, value_searched: float | None, *, is_derived: bool = False
) -> Find:
    length, value, skew = len(bits), energy(bits), is_skew(bits)
    known = table.columns(length, "full")
    return Find(
        L=length,
        valueBest=value,
        meritBest=merit_factor(length, value),
        skew=skew,
        verdict=table.verdict_on(length, value, skew),
        **vars(known),
        valueKnownSkew=table.target(length, "skew"),
        valueRefereed=refereed_value(length),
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
        psl=peak_sidelobe(bits),
        gain=known.valueKnown and known.valueKnown - value,
    )
