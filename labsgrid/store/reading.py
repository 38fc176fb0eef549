"""The reading side of a results folder. It takes no lock and writes nothing."""

import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
import pyarrow as pa

from labsgrid.common.errors import InputError, LabsgridWarning
from labsgrid.spec.known_targets import with_earlier_targets
from labsgrid.spec.spec import Spec
from labsgrid.spec.specfile import SpecLike, load_spec
from labsgrid.spec.task import EFFORT_COLUMNS, FIRST_HIT, Effort, Record, Run, Task, limit_columns
from labsgrid.store.envelope import DamagedError
from labsgrid.store.folder import Folder
from labsgrid.store.ledger import Ledger
from labsgrid.store.parts import efforts_in, rows_of
from labsgrid.store.record import SCHEMA, TASK_COLUMNS
from labsgrid.store.scan import Flaw, Scan

PathArgument = str | PathLike[str]


@dataclass(frozen=True)
class Progress:
    """A folder's ledger, and how far its unfinished runs had come at their last saves."""

    ledger: Ledger
    checkpoints: dict[Run, Record]
    """For each unfinished run with a checkpoint file, the furthest, under the run's next limit."""
    flaws: list[Flaw]
    cut_short: list[Record]
    """From the checkpoints of runs that a first hit has ended."""


def read_progress(folder: Folder, spec: Spec | None) -> Progress:
    scan = Scan(folder)
    checkpoints = [record for _, record in scan.checkpoints()]
    delivered = [item.record for _, finished in scan.deliveries() for item in finished]
    ledger = Ledger(spec)
    with_bits = ledger.rounds is not None
    for _, table in scan.records([*EFFORT_COLUMNS, *["coordBest"] * with_bits]):
        for effort in efforts_in(table, with_bits):
            ledger.add(effort)
    for row in delivered:
        ledger.add(Effort.of(row, with_bits))

    efforts = sorted(((Effort.of(record), record) for record in checkpoints), key=lambda pair: pair[0].probes)
    open_runs = ledger.open_among(effort.task.run for effort, _ in efforts)
    furthest = {
        run: {**record, **limit_columns(limits)}
        for effort, record in efforts
        if (run := effort.task.run) in open_runs and effort.fits(limits := ledger.open_limits(run)[0])
    }
    return Progress(ledger, furthest, scan.flaws, cut_short_rows(ledger, checkpoints))


def cut_short_rows(ledger: Ledger, checkpoints: list[Record]) -> list[Record]:
    """Furthest first. They stand under none of the spec's limits, so each run can still get its record."""
    rows = [record for record in checkpoints if ledger.is_cut_short(Task.of(record).run)]
    rows.sort(key=lambda row: -row["runtime"])
    return [row | {"t_lmt": None, "probe_lmt": None, "clock": FIRST_HIT} for row in rows]


def resolve_campaign(
    spec: SpecLike, out: PathArgument | None, cluster: PathArgument | None, workers: int | None = None
) -> tuple[Spec, Folder]:
    """The one path from a user's arguments to a campaign, for `plan`, `run` and `submit` alike."""
    resolved = load_spec(spec, cluster=cluster, workers=workers)
    folder = Folder(Path("results") / resolved.name if out is None else out)
    return as_begun(resolved, folder), folder


def as_begun(spec: Spec, folder: Folder) -> Spec:
    """With the folder's own targets, where the bundled table has changed since."""
    folder.check_writable_as_results()
    check_same_kind(folder, spec.is_proof)
    try:
        return with_earlier_targets(spec, folder.read_spec(), folder.written_spec)
    except DamagedError:  # starting the campaign writes its manifest anew
        return spec


def holds_proof(folder: Folder) -> bool | None:
    """By the columns of its records. None while it has no file of them."""
    first = next(Scan(folder).records(["seed", "solutions"]), None) if folder.records.is_dir() else None
    return first and "solutions" in first[1].column_names


def check_same_kind(folder: Folder, is_proof: bool) -> None:
    """The records of proofs and of searches have different columns, so one folder cannot hold both."""
    if holds_proof(folder) not in (None, is_proof):
        held = "the runs of searches" if is_proof else "a proof"
        raise InputError(f"{folder.root} is a folder for {held}. Choose another folder.")


def check_same_solvers(folder: Folder, spec: Spec) -> None:
    """Refuse a spec in which a name means another program, or another start, than in the folder's runs."""
    # A part may begin from any bound, and its checkpoint keeps its own.
    if spec.is_proof or not (spec.programs or spec.starts) or not folder.records.exists():
        return
    scan = Scan(folder)
    rows = [record for _, record in scan.checkpoints() if not spec.program_of(record["solver"])]
    rows += [item.record for _, finished in scan.deliveries() for item in finished]
    tables = (table for _, table in scan.records(["solver", "L", "seed", "solverVersion", "coordInit"]))
    programs = {series.solver: spec.program_of(series.solver) for series in spec.series}
    versions = {program: program.versions() for program in spec.programs}
    for row in itertools.chain(rows, *map(rows_of, tables)):
        run = Run(row["solver"], row["L"], row["seed"], None)
        if (program := programs.get(run.solver)) and row["solverVersion"] not in (
            program.version,
            versions[program][1],
        ):
            raise InputError(
                f"the program or the command of {run.solver} is not the one that made its runs in "
                f"{folder.root}. Go back to that one, or give this one another name or folder."
            )
        if run.solver in programs and spec.start_of(run) not in (None, row["coordInit"]):
            raise InputError(
                f"{run} started from another sequence in {folder.root} than 'init' now gives it. "
                "Go back to the old sequences, or give their file another name."
            )


@dataclass(frozen=True)
class Results:
    name: str
    spec: Spec | None
    records: pa.Table
    """One row for each finished task, those still in the inbox included."""
    _folder: Folder

    @cached_property
    def _progress(self) -> Progress | None:
        """None for a finished campaign, which is told by a count so that large folders open quickly."""
        if self.spec is None:
            return None
        is_plain = (self.spec.on_improve, self.spec.stop, self.spec.budget_s) == ("report", "never", None)
        if is_plain and _is_complete(self.spec, self.records):
            return None
        progress = read_progress(self._folder, self.spec)
        for flaw in progress.flaws:
            if flaw.path.parent == self._folder.checkpoints:
                warnings.warn(f"{flaw}. It is left out.", LabsgridWarning, stacklevel=2)
        return progress

    @property
    def unfinished(self) -> int:
        """How many of the spec's tasks have no record."""
        return self._progress.ledger.total - self._progress.ledger.done if self._progress else 0

    @property
    def stopped_lengths(self) -> set[int]:
        return self._progress.ledger.stopped_lengths if self._progress else set()

    @property
    def cut_short(self) -> pa.Table:
        """Runs that a first hit has ended, at their checkpoints. They may have records too."""
        return pa.Table.from_pylist(self._progress.cut_short if self._progress else [], self.records.schema)

    @cached_property
    def in_flight(self) -> pa.Table:
        """Unfinished tasks, as if censored at their checkpoints or where a lower limit left them."""
        rows = []
        if self._progress:
            ledger, furthest = self._progress.ledger, dict(self._progress.checkpoints)
            earlier = {
                max(fitting, key=lambda effort: effort.probes).task
                for run in ledger.open_with_records() - furthest.keys()
                if (fitting := [e for e in ledger.efforts_of(run) if e.fits(ledger.open_limits(run)[0])])
            }
            for batch in self.records.to_batches() if earlier else ():
                furthest |= {task.run: row for row in rows_of(batch) if (task := Task.of(row)) in earlier}
            rows = [
                {**row, **limit_columns(limits)}
                for run, row in furthest.items()
                for limits in ledger.open_limits(run)
            ]
        return pa.Table.from_pylist(rows, self.records.schema)


def read_results(folder: str | PathLike[str], columns: Sequence[str] | None = None) -> Results:
    """Raises InputError rather than count short. The columns that make a task are always read."""
    opened = Folder.existing(folder)
    spec = opened.read_spec()
    names = [name for name in SCHEMA.names if columns is None or name in columns or name in TASK_COLUMNS]
    scan = Scan(opened)
    delivered = [item.record for _, finished in scan.deliveries() for item in finished]
    tables = [table for _, table in scan.records(names)]
    if losses := [str(flaw) for flaw in scan.flaws if flaw.holds_records]:
        raise DamagedError(
            "\n".join(losses)
            + f"\nRestore it from a copy, or let 'labsgrid resume {opened.root}' redo its runs."
        )
    for flaw in scan.flaws:
        warnings.warn(f"{flaw}. It is left out.", LabsgridWarning, stacklevel=2)
    records = pa.concat_tables([*tables, pa.Table.from_pylist(delivered, SCHEMA).select(names)])
    return Results(spec.name if spec else opened.root.resolve().name, spec, _once_each(records), opened)


def _once_each(records: pa.Table) -> pa.Table:
    numbered = records.select(TASK_COLUMNS).append_column("row", pa.array(np.arange(records.num_rows)))
    first_rows = numbered.group_by(TASK_COLUMNS).aggregate([("row", "min")])["row_min"]
    return records if len(first_rows) == records.num_rows else records.take(np.sort(first_rows.to_numpy()))


def _is_complete(spec: Spec, records: pa.Table) -> bool:
    import pyarrow.compute as pc

    cell_columns = [name for name in TASK_COLUMNS if name != "seed"]
    in_spec = records.select(TASK_COLUMNS).filter(pc.is_in(records["seed"], pa.array(spec.seeds, pa.int64())))
    counts = in_spec.group_by(cell_columns).aggregate([("seed", "count")])
    seeds_done = {tuple(row[name] for name in cell_columns): row["seed_count"] for row in rows_of(counts)}
    return all(
        seeds_done.get((*cell, spec.probe_lmt, spec.clock)) == len(spec.seeds_at(cell.length))
        for cell in spec.cells()
    )
