"""Results folders as one table, and the rules by which each task and each run counts once."""

import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from labsgrid.analysis.first_hit import without_stopping_bias
from labsgrid.common.errors import InputError, LabsgridWarning, listed, suggest
from labsgrid.problem.files.energies import Files, read_known_values
from labsgrid.problem.known import KnownTable
from labsgrid.running.program_doubts import warn_of_programs
from labsgrid.store.folder import Folder as ResultsFolder
from labsgrid.store.reading import Results, holds_proof, read_results
from labsgrid.store.record import RUN_COLUMNS, SCHEMA, TASK_COLUMNS

Folder: TypeAlias = str | os.PathLike[str]
Folders: TypeAlias = Folder | Sequence[Folder]
Source: TypeAlias = Folders | pd.DataFrame

LIMITS = ["t_lmt", "probe_lmt", "clock"]
CELL = ["solver", "L", "valueTarget"]
"""Runs that differ in their seed alone. Nothing coarser is ever pooled."""

_ALWAYS_READ = (*TASK_COLUMNS, "isCensored", "cntProbe")
_NEVER_NULL = ("solver", "L", "seed", "isCensored", "cntProbe")


def read_records(folders: Folders, columns: Iterable[str] | None = None) -> pd.DataFrame:
    """The records of one or more results folders, one row for each task.

    Two columns are added. `campaign` names the row's campaign. `inFlight` marks an unfinished task, which
    stands as censored at its checkpoint: without these rows, the quick hits would bias every mean.
    `columns` saves time and memory; those that identify a task and its outcome are always read.
    """
    return _to_frame(read_table(folders, columns), lists_in_arrow=False)


def load(source: Source, columns: Iterable[str] | None = None) -> pd.DataFrame:
    """As `read_records`, also from a user's own table. Columns that such a table lacks are null."""
    if not isinstance(source, pd.DataFrame):
        return _to_frame(read_table(source, columns), lists_in_arrow=True)
    for name in _NEVER_NULL:
        # An outside program may count no probes.
        if name not in source or (name != "cntProbe" and source[name].isna().any()):
            raise InputError(f"the table needs a value of '{name}' in every row. Start from read_records().")
    names = [*_with_identity(columns), "campaign", "inFlight"]
    frame = source.reindex(columns=names).reset_index(drop=True)
    for field in map(SCHEMA.field, names[:-2]):
        if pa.types.is_integer(field.type) or pa.types.is_floating(field.type):
            is_whole = pa.types.is_integer(field.type) and frame[field.name].notna().all()
            frame[field.name] = frame[field.name].astype("int64" if is_whole else "float64")
    frame["isCensored"] = frame["isCensored"].astype(bool)
    frame["inFlight"] = frame["inFlight"].astype("boolean").fillna(False).astype(bool)
    return _furthest(frame, TASK_COLUMNS, ["inFlight"])


def read_table(folders: Folders, columns: Iterable[str] | None = None, *, in_flight: bool = True) -> pa.Table:
    """As `read_records`, in Arrow's types, and with or without the unfinished tasks."""
    paths = search_folders(folders)
    names = _with_identity(columns)
    table = pa.concat_tables([_read_folder(path, names, in_flight) for path in paths])
    if len(paths) == 1:
        return table
    identity = _to_frame(table.select([*_ALWAYS_READ, "inFlight"]), lists_in_arrow=True)
    kept = _furthest(identity, TASK_COLUMNS, ["inFlight"]).index.to_numpy()
    if len(kept) == len(table):
        return table
    warn(
        f"{len(table) - len(kept):,} tasks stand in more than one folder. One seed gives one random stream, "
        "so each counts once. Give each site seeds of its own."
    )
    return table.take(kept)


def folder_paths(folders: Folders) -> list[Path]:
    """The folders in the order given, each once."""
    given = [folders] if isinstance(folders, str | os.PathLike) else folders
    if not given:
        raise InputError("no results folder was given")
    return list({Path(folder).resolve(): Path(folder) for folder in given}.values())


def search_folders(folders: Folders) -> list[Path]:
    """The parts of a proof are no sample of runs, so statistics leave their folders out."""
    paths = folder_paths(folders)
    proofs = [path for path in paths if holds_proof(ResultsFolder.existing(path))]
    for path in proofs:
        held = f"{path} holds a proof, and no runs of a search. 'labsgrid best' shows what it proves."
        if proofs == paths:
            raise InputError(held)
        warn(f"{held} It is left out.")
    return [path for path in paths if path not in proofs]


def folders_in(source: Source) -> list[Path]:
    """A table of records has none."""
    return [] if isinstance(source, pd.DataFrame) else folder_paths(source)


def warn_of_programs_in(source: Source) -> None:
    for folder in folders_in(source):
        warn_of_programs(ResultsFolder.existing(folder))


def known_table(source: Source, files: Files = ()) -> KnownTable:
    """With the values that these files add, and those that the folders' specs added."""
    specs = filter(None, (ResultsFolder.existing(folder).read_spec() for folder in folders_in(source)))
    return KnownTable([*read_known_values(files), *(value for spec in specs for value in spec.known_values)])


def runs_of(tasks: pd.DataFrame, *, targetless: bool = False) -> pd.DataFrame:
    """One row for each run: its hit, or else the furthest that it got under any limit.

    Runs without a target are left out unless they are asked for.
    """
    return _furthest(tasks if targetless else tasks[tasks["valueTarget"].notna()], RUN_COLUMNS)


def streams_of(tasks: pd.DataFrame) -> pd.DataFrame:
    """One row for each (solver, L, seed). Under two targets a seed walks the same path, so the longer
    run holds the shorter."""
    efforts = [name for name in ("cntProbe", "runtime") if name in tasks]  # a program may count no probes
    longest_first = tasks.sort_values(efforts, ascending=False, kind="stable")
    return longest_first.drop_duplicates(["solver", "L", "seed"]).sort_index()


def select(tasks: pd.DataFrame, solvers: Iterable[str]) -> tuple[pd.DataFrame, list[str]]:
    """The rows of these solvers, and their names as the records spell them."""
    known = {name.lower(): name for name in tasks["solver"].unique()}
    names = []
    for solver in solvers:
        name = known.get(solver.lower()) or known.get(f"{solver.lower()}_8")
        if name is None:
            hint = suggest(solver, known.values()) if known else "There are no records yet."
            raise InputError(f"no record is of the solver '{solver}'. {hint}")
        names.append(name)
    return tasks[tasks["solver"].isin(names)], names


def cpu_models(recorded: pd.Series) -> list[str]:
    """A run that was resumed on another CPU names both."""
    return sorted({model for models in recorded.dropna().unique() for model in models.split("; ")})


def warn(message: str) -> None:
    warnings.warn(message, LabsgridWarning, stacklevel=3)


def optional_int(value: float) -> int | None:
    return None if pd.isna(value) else int(value)


def optional_float(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _with_identity(columns: Iterable[str] | None) -> list[str]:
    wanted = {*_ALWAYS_READ, *(SCHEMA.names if columns is None else columns)}
    for name in wanted - {*SCHEMA.names, "campaign", "inFlight"}:
        raise InputError(f"records have no column '{name}'. {suggest(name, SCHEMA.names)}")
    return [name for name in SCHEMA.names if name in wanted]


def _read_folder(path: Path, names: list[str], in_flight: bool) -> pa.Table:
    results = read_results(path, [*names, "runtime"])
    table = _with_unfinished(results, path, results.records.column_names, in_flight)
    if in_flight:
        cut_short = _marked(results.cut_short, results.name, in_flight=True)
        table, stopped = without_stopping_bias(pa.concat_tables([table, cut_short]), results.stopped_lengths)
        if stopped:
            warn(
                f"{path}: the first hit ended {listed(stopped)}. Means to the target count all effort there. "
                "The other runs stand as unfinished, so hit ratios and sample means say nothing of any limit."
            )
    return table.select([*names, "campaign", "inFlight"])


def _with_unfinished(results: Results, path: Path, names: list[str], in_flight: bool) -> pa.Table:
    table = _marked(results.records.select(names), results.name, in_flight=False)
    if not results.unfinished:
        return table
    state = f"{path} is unfinished: {results.unfinished:,} tasks have no record yet."
    if not in_flight:
        warn(f"{state} Quick hits end first, so the records alone understate every mean.")
        return table
    warn(
        f"{state} Of these, {len(results.in_flight):,} count as censored at their checkpoints. Work since "
        "the last checkpoint is not seen, so means lean low until the campaign ends."
    )
    return pa.concat_tables([table, _marked(results.in_flight.select(names), results.name, in_flight=True)])


def _marked(table: pa.Table, campaign: str, *, in_flight: bool) -> pa.Table:
    table = table.append_column("campaign", pa.repeat(campaign, len(table)))
    return table.append_column("inFlight", pa.repeat(in_flight, len(table)))


def _to_frame(table: pa.Table, *, lists_in_arrow: bool) -> pd.DataFrame:
    """As Python objects, the strings and the improvements of a million records would fill gigabytes."""
    types = {pa.string(): pd.StringDtype("pyarrow")}
    if lists_in_arrow:
        improvements = SCHEMA.field("improvements").type
        types[improvements] = pd.ArrowDtype(improvements)
    return table.to_pandas(types_mapper=types.get)


def _furthest(frame: pd.DataFrame, key: Sequence[str], rather_not: Sequence[str] = ()) -> pd.DataFrame:
    """Of rows that share a key, keep a hit, or else the one with most probes. Ties go to the first."""
    repeated = frame.duplicated(list(key), keep=False)
    if not repeated.any():
        return frame
    flags = [*rather_not, "isCensored"]
    rivals = frame.loc[repeated, [*key, *flags, "cntProbe"]]
    rivals = rivals.sort_values([*flags, "cntProbe"], ascending=[True] * len(flags) + [False], kind="stable")
    return frame.drop(index=rivals.index[rivals.duplicated(list(key))])
