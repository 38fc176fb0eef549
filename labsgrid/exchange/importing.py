"""Runs that were made elsewhere as records, so that they and ours can be analysed together."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from labsgrid.analysis.records import Folder, Folders, folder_paths, read_table, warn
from labsgrid.common.errors import InputError, quoted
from labsgrid.common.textfile import read_bytes, text_and_encoding
from labsgrid.exchange.authors import BadLineError, record_of
from labsgrid.exchange.printouts import Printout, program_named_in, split_runs
from labsgrid.exchange.rows import RunColumns, record_of_row
from labsgrid.exchange.same_seed import OUTCOME, Found, SameSeed, once_each
from labsgrid.problem.files.headings import Columns, Header, Line
from labsgrid.problem.files.tables import MAX_FILE_BYTES, TOTAL, Items, arrow_items, read_items, text_items
from labsgrid.problem.sequence import is_skew
from labsgrid.solvers.catalogue import BUILT_IN
from labsgrid.solvers.names import split_solver_name
from labsgrid.spec.task import Record
from labsgrid.store.folder import Folder as ResultsFolder
from labsgrid.store.parts import rows_of
from labsgrid.store.record import TASK_COLUMNS
from labsgrid.store.scan import Scan
from labsgrid.store.store import add_records

IMPORTED_SUFFIX = "@imported"
_MOST_ERRORS_SHOWN = 20
_NO_RUN = "holds no run. Give a table with a header, or what one of the authors' programs printed"


@dataclass(frozen=True)
class Imported:
    """Of the finished runs in the files, `added` were new to the folder."""

    runs: int
    added: int
    skipped: int


def import_runs(
    files: Folders,
    out: Folder,
    *,
    solver: str | None = None,
    skip_unfinished: bool = False,
    columns: Columns | None = None,
    parameters: str | Sequence[str] = (),
    same_seed: SameSeed | None = None,
) -> Imported:
    """Add the runs in these files and folders to the results folder `out`. A fault in any adds nothing.

    A file is a table of runs, or what the authors' programs print, and may be gzipped.
    `solver` names the runs of a table that has no such column, or says whether lMAts or lRRts printed the
    runs that carry no name. Without it, that is taken from a command line above the run, or from the path.

    `columns` maps our names to a table's headings. The headings in `parameters` become part of the solver's
    name. `same_seed` says what rows are that share a seed and differ: "separate" runs, or "improvements".
    """
    if same_seed not in (None, "separate", "improvements"):
        raise InputError(f"same_seed is {same_seed!r}. Write separate or improvements.")
    found = _Found(solver, columns or {}, [parameters] if isinstance(parameters, str) else parameters)
    for given in folder_paths(files):
        for path in _sources_in(given, Path(out)):
            try:
                found.read(path, is_named=path == given)
            except InputError as error:
                found.errors.append(str(error))
    rows, errors, unfinished = [one.record for one in found.runs], found.errors, found.unfinished
    if not (skip_unfinished and rows):
        errors += [place + ". --skip-unfinished imports the rest." * bool(rows) for place in unfinished]
    if not (rows or errors):
        errors.append(f"{folder_paths(files)[0]}: {_NO_RUN}")
    if errors:
        more = [f"and {len(errors) - _MOST_ERRORS_SHOWN} more"] if len(errors) > _MOST_ERRORS_SHOWN else []
        raise InputError("\n".join([*errors[:_MOST_ERRORS_SHOWN], *more, "Nothing was imported."]))
    if unfinished:
        warn(f"{len(unfinished)} unfinished runs are left out. Long runs die most often, so means lean low.")
    if found.passed_over:
        names = ", ".join(map(str, found.passed_over[:5])) + ", ..." * (len(found.passed_over) > 5)
        warn(
            f"{len(found.passed_over)} files hold no run, and are passed over: {names}. "
            "If killed jobs left them, means lean low."
        )
    if unchecked := sum(row["coordBest"] is None for row in rows):
        warn(f"{unchecked:,} runs have no sequence, so their energies could not be checked.")
    for note in list(dict.fromkeys(found.notes))[:_MOST_ERRORS_SHOWN]:
        warn(note)
    _name_and_place(rows)
    records = once_each(found.runs, _records_in(Path(out)), same_seed)
    runs = len(records) if same_seed == "improvements" else len(rows)
    return Imported(runs, add_records(Path(out), records), len(unfinished))


def _records_in(out: Path) -> list[Record]:
    if not (folder := ResultsFolder(out)).records.is_dir():
        return []
    return [row for _, table in Scan(folder).records([*TASK_COLUMNS, *OUTCOME]) for row in rows_of(table)]


def _is_results_folder(path: Path) -> bool:
    return (path / "campaign.json").exists() or any(path.glob("records/part-*.parquet"))


def _sources_in(path: Path, out: Path) -> Iterator[Path]:
    """Files, and results folders as a whole."""
    if not os.path.isdir(path) or _is_results_folder(path):  # noqa: PTH112
        yield path
        return
    try:
        entries = sorted(path.iterdir())
    except OSError as error:
        raise InputError(f"{path}: cannot list it: {error.strerror}. Check its permissions.") from error
    for entry in entries:
        leads_back = entry.is_symlink() and path.resolve().is_relative_to(os.path.realpath(entry))
        is_readable_kind = entry.is_file() or entry.is_dir()
        if is_readable_kind and not (
            entry.name.startswith(".") or leads_back or entry.resolve() == out.resolve()
        ):
            yield from _sources_in(entry, out)


@dataclass
class _Found:
    solver: str | None
    columns: Columns
    parameters: Sequence[str]
    runs: list[Found] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    unfinished: list[str] = field(default_factory=list)
    passed_over: list[Path] = field(default_factory=list)

    def read(self, path: Path, *, is_named: bool) -> None:
        """A folder may hold other files as well, but a file that is named must hold runs."""
        if os.path.isdir(path):  # noqa: PTH112
            return self._read_table(arrow_items(read_table(path, in_flight=False), str(path), {}), path)
        data = read_bytes(path, MAX_FILE_BYTES)
        if data.startswith(b"PAR1"):
            return self._read_table(read_items(path, self.columns), path)
        try:
            text = text_and_encoding(data, path)[0]
        except InputError:
            # A log with a hole in it, as a crashed node leaves them, is no stray file.
            if is_named or b"cntProbe" in data[:10_000]:
                raise
            return self.passed_over.append(path)
        if runs := split_runs(text):
            return self._read_printouts(runs, path)
        items = text_items(text, str(path), self.columns)
        headers = {item.header for item in items if item.header}
        if not is_named and not any(len(set(filter(None, header.names))) >= 3 for header in headers):
            return self.passed_over.append(path)
        if all(isinstance(item, Line) and not (item.header and item.text) for item in items):
            return self.unfinished.append(
                f"{path}: {'holds no run below its header' if headers else _NO_RUN}"
            )
        return self._read_table(items, path)

    def _read_table(self, items: Items, path: Path) -> None:
        tables = self._tables(items, path)
        for item in (item for item in items if item.header in tables):
            assert item.header
            columns, place = (
                tables[item.header],
                f"{path}:{item.line}" if item.text else f"{path}: row {item.line}",
            )
            labels = [item.text] if isinstance(item, Line) else [item.at(0), item.at(columns.places["seed"])]
            has_sequence = not isinstance(item, Line) and item.at(columns.places.get("coordBest"))
            if not has_sequence and any(TOTAL.fullmatch(label.strip()) for label in labels):
                self.notes.append(f"{place}: this row sums up others, and is no run.")
            elif not isinstance(item, Line):
                try:
                    record = record_of_row(item, columns, self.solver)
                    self.runs.append(Found(record, place, None if record["labsgridVersion"] else item))
                except InputError as error:
                    self.errors.append(f"{place}: {error}")
            elif item.text.strip(" \t,;|-:"):
                self.errors.append(
                    f"{place}: this line does not have the {len(item.header.headings)} cells of the header. "
                    "Remove a line that is no run, and put a cell that holds the separator in quotes."
                )

    def _tables(self, items: Items, path: Path) -> dict[Header, RunColumns]:
        """A file may have other tables beside those of runs, such as its settings."""
        sizes = Counter(
            item.header for item in items if item.header and (item.text or not isinstance(item, Line))
        )
        tables, faults = {}, {}
        for header in sizes:
            try:
                tables[header] = RunColumns(header, self.parameters)
            except InputError as error:
                faults[header] = f"{path}:{header.line or 1}: {error}"
        for header, fault in sorted(
            faults.items(), key=lambda pair: (-sum(map(bool, pair[0].names)), -len(pair[0].names))
        ):
            if not tables or ("seed" in header.names and sizes[header] > 1):
                raise InputError(fault)
            self.notes.append(f"{path}:{header.line}: the rows under {header.in_words()} are no runs.")
        for columns in (columns for columns in tables.values() if columns.unused):
            unused = ", ".join(map(quoted, columns.unused[:20]))
            self.notes.append(
                f"these columns are not imported: {unused}. --column or --parameter brings one in."
            )
        return tables

    def _read_printouts(self, runs: list[Printout], path: Path) -> None:
        chosen = program_named_in(self.solver or "")
        if self.solver and not chosen and any(run.is_nameless for run in runs):
            raise InputError(f"{path}: the solver must be lMAts or lRRts, not {quoted(self.solver)}.")
        named = program_named_in(path.name) or program_named_in(path.parent.name)
        for run in runs:
            if run.is_finished:
                try:
                    record = record_of(run, chosen or run.mentioned_program or named)
                    self.runs.append(Found(record, f"{path}:{run.line}"))
                except BadLineError as error:
                    self.errors.append(f"{path}:{error}")
            elif run.is_ended_trace:
                self.unfinished.append(
                    f"{path}:{run.line}: this is a finished walk trace with no summary, so it has no probes "
                    "or runtime. Run the program without -walk"
                )
            else:
                self.unfinished.append(
                    f"{path}:{run.line}: the run that starts here has no end, as if its job was killed"
                )


def _name_and_place(rows: list[Record]) -> None:
    """Keep other programs' runs apart from our solvers of the same name, and find each solver's space."""
    built_in = {family.name for family in BUILT_IN}
    names = {row["solver"] for row in rows if not row["labsgridVersion"]}
    if taken := {name for name in names if "@" not in name and split_solver_name(name)[0] in built_in}:
        warn(
            f"runs that labsgrid did not make are kept apart from its own, as {min(taken)}{IMPORTED_SUFFIX}."
        )
    unplaced = [row for row in rows if row["space"] is None and row["coordBest"]]
    in_full_space = {row["solver"] for row in unplaced if not is_skew(row["coordBest"])}
    for row in unplaced:
        row["space"] = "full" if row["solver"] in in_full_space else "skew"
    for row in rows:
        if row["solver"] in taken and not row["labsgridVersion"]:
            row["solver"] += IMPORTED_SUFFIX
