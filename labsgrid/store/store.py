"""The writing side of a results folder. Whoever has a `Store` holds the folder's lock."""

import contextlib
import time
import warnings
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Self

from labsgrid.common.errors import LabsgridWarning
from labsgrid.common.files import TEMPORARY_SUFFIX, FileError, as_spelled, read_with
from labsgrid.spec.spec import Spec
from labsgrid.spec.task import Effort, Limits, Record, Run, Task, limit_columns
from labsgrid.store.envelope import DamagedError, Finished, unpack_delivery
from labsgrid.store.folder import DELIVERY_SUFFIX, Folder, visible_files
from labsgrid.store.ledger import Ledger
from labsgrid.store.lock import DriverLock
from labsgrid.store.parts import (
    PartWriter,
    efforts_in,
    part_numbers,
    part_path,
    read_part,
    rows_of,
    write_part,
)
from labsgrid.store.reading import check_same_kind, check_same_solvers, cut_short_rows
from labsgrid.store.record import PROOF_SCHEMA, SCHEMA
from labsgrid.store.scan import STATE_SCHEMA, Flaw, Scan, checkpoint_record

_ABANDONED_AFTER_S = 600


class Store:
    def __init__(self, folder: Folder, spec: Spec | None, lock: DriverLock | None = None) -> None:
        """Create or open the folder, lock it, and store `spec`. None keeps the stored one."""
        folder.check_writable_as_results()
        if spec:
            check_same_kind(folder, spec.is_proof)
            check_same_solvers(folder, spec)
        self.folder = folder
        self.lock = lock or DriverLock(folder)
        try:
            self.lock.fence()
            is_started, spec = spec is not None, spec or folder.read_spec()
            folder.make_subfolders()
            folder.write_spec(spec, is_started=is_started)
        except BaseException:
            if not lock:
                self.lock.release()
            raise
        self.ledger = Ledger(spec)
        self._schema = PROOF_SCHEMA if spec and spec.is_proof else SCHEMA
        # Saved states by run: a checkpoint's file, the Parquet file that holds it, or its delivered bytes.
        self._saved: defaultdict[Run, list[tuple[Effort, Path | bytes]]] = defaultdict(list)
        self._collected: set[Path] = set()
        self._new: list[Finished] = []
        self._states_in = lru_cache(maxsize=4)(_read_states)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.lock.release()

    def load(self) -> None:
        """Read the folder, set aside what is damaged, and fold in what the last driver left."""
        scan = Scan(self.folder)
        # Every column is read, so that damage anywhere in a file is found now.
        for _, table in scan.records():
            for effort in efforts_in(table, with_bits=self.ledger.rounds is not None):
                self.ledger.add(effort)
        for path, table in scan.states():
            for effort in efforts_in(table):
                self._remember(effort, path)
        for path, record in scan.checkpoints():
            self._remember(Effort.of(record), path)
        for path, finished in scan.deliveries():
            self._accept(finished)
            self._collected.add(path)
        for flaw in scan.flaws:
            self._mend(flaw)
        if not part_numbers(self.folder.records):
            write_part(self.lock, part_path(self.folder.records, 0), self._schema.empty_table())
        self._records = PartWriter(self.lock, self.folder.records, self._schema)
        self._states = PartWriter(self.lock, self.folder.states, STATE_SCHEMA)
        self.commit()
        self.reuse_hits()

    def record_cut_short(self) -> None:
        """Record the runs that a first hit has ended, since their effort belongs to the hit's.

        Call it only when no worker has them, or a record would hold less than its run spent. The
        checkpoints stay, for a spec without `stop`.
        """
        saved = Scan(self.folder).checkpoints() if self.ledger.stopped_lengths else ()
        if self.add(cut_short_rows(self.ledger, [record for _, record in saved])):
            self.commit()

    def _remember(self, effort: Effort, place: Path | bytes) -> None:
        if self.ledger.may_go_on(effort.task.run):
            self._saved[effort.task.run].append((effort, place))

    def look_for_checkpoints(self, run: Run) -> None:
        """A round's limit may have changed with the budget since a worker took this run."""
        for path in self.folder.checkpoints_of(run):
            with contextlib.suppress(OSError, FileError, DamagedError):
                if (effort := Effort.of(read_with(checkpoint_record, path))).task.run == run:
                    self._remember(effort, path)

    def _forget_earlier_states(self, effort: Effort) -> None:
        """In rounds, a run would else keep a state for each of them. Their files go after the commit."""
        saved = self._saved[effort.task.run]
        passed = [(one, place) for one, place in saved if one.probes < effort.probes]
        saved[:] = [entry for entry in saved if entry[0].probes >= effort.probes]
        own = self.folder.checkpoint_of(effort.task)
        self._collected.update(
            place
            for _, place in passed
            if isinstance(place, Path) and place.parent == self.folder.checkpoints and place != own
        )

    def _mend(self, flaw: Flaw) -> None:
        outcome = "Whatever the spec needs from it is run again." if flaw.kind != "stray" else ""
        if flaw.kind != "missing":
            outcome = f"Moved to {self.folder.set_aside(flaw.path)}. {outcome}"
        if flaw.kind != "stray" and flaw.path.parent == self.folder.records:
            # An empty file in its place tells a mended gap from a new one.
            write_part(self.lock, flaw.path, self._schema.empty_table())
        warnings.warn(f"{flaw}. {outcome}".strip(), LabsgridWarning, stacklevel=2)

    def reuse_hits(self) -> None:
        """A run that hit within a new limit needs no worker: its row is copied under that limit."""
        wanted = {
            effort.task: fitting
            for run in self.ledger.open_with_records()
            for effort in self.ledger.efforts_of(run)
            if (fitting := list(filter(effort.settles, self.ledger.open_limits(run))))
        }
        if wanted:
            self.commit()
        for _, table in Scan(self.folder).records() if wanted else ():
            for row in rows_of(table.filter(~table["isCensored"].to_numpy())):
                self.add({**row, **limit_columns(limits)} for limits in wanted.get(Task.of(row), ()))
            self.commit()

    def add(self, records: Iterable[Record]) -> int:
        """Returns how many were new. They last once `commit` has been called."""
        return self._accept(Finished(record, b"") for record in records)

    def _accept(self, finished: Iterable[Finished]) -> int:
        known = len(self._new)
        for item in finished:
            effort = Effort.of(item.record, with_bits=self.ledger.rounds is not None)
            if not self.ledger.add(effort):
                continue
            self._new.append(item)
            if not self.ledger.may_go_on(effort.task.run):
                self._saved.pop(effort.task.run, None)
            elif not effort.is_hit:
                if self.ledger.rounds:
                    self._forget_earlier_states(effort)
                self._remember(effort, item.final_state or self.folder.checkpoint_of(effort.task))
        return len(self._new) - known

    def collect(self) -> None:
        """Take in all deliveries in the inbox."""
        for path in visible_files(self.folder.inbox):
            if path.suffix == DELIVERY_SUFFIX and path not in self._collected:
                try:
                    self._accept(unpack_delivery(read_with(Path.read_bytes, path)))
                    self._collected.add(path)
                except FileNotFoundError:
                    continue
                except DamagedError as error:
                    self._mend(Flaw(path, "damaged", str(error), holds_records=True))

    def commit(self) -> None:
        """Fold what was taken in into the Parquet files, and only then empty the inbox. It may be retried."""
        self._states.waiting += [
            {**item.record, "checkpoint": item.final_state} for item in self._new if item.final_state
        ]
        self._records.waiting += [item.record for item in self._new]
        self._new.clear()
        # States first: a record without its state could not be continued.
        self._states.flush()
        self._records.flush()
        for path in self._collected:
            with contextlib.suppress(OSError):
                path.unlink()
        self._collected.clear()

    def set_aside_damaged_checkpoints(self, run: Run) -> bool:
        """Returns whether this run had any."""
        flaws = []
        for limits in self.ledger.open_limits(run):
            path = self.folder.checkpoint_of(Task(run, limits))
            try:
                read_with(checkpoint_record, path)
            except FileNotFoundError:
                continue
            except DamagedError as error:
                flaws.append(Flaw(path, "damaged", str(error), holds_records=False))
                self._mend(flaws[-1])
        return bool(flaws)

    def started_runs(self) -> list[Run]:
        """Unfinished runs that have a checkpoint file."""
        started = [
            run
            for run, saved in self._saved.items()
            if any(isinstance(place, Path) and place.parent == self.folder.checkpoints for _, place in saved)
        ]
        return sorted(self.ledger.open_among(started), key=lambda run: (run.seed, run.length, run.solver))

    def saved_state(self, run: Run, limits: Limits) -> Path | bytes | None:
        """The furthest state from which this run may go on under these limits."""
        usable = [(effort, place) for effort, place in self._saved.get(run, ()) if effort.fits(limits)]
        if not usable:
            return None
        effort, place = max(usable, key=lambda saved: saved[0].probes)
        if isinstance(place, Path) and place.parent == self.folder.states:
            return self._states_in(place)[effort.task]
        return as_spelled(place) if isinstance(place, Path) else place

    def tidy(self) -> None:
        """Once no batch is at work: record what a first hit cut short, and delete what is of no more use."""
        self.record_cut_short()
        checkpoints = [(path, Effort.of(record)) for path, record in Scan(self.folder).checkpoints()]
        open_runs = self.ledger.open_among(effort.task.run for _, effort in checkpoints)
        with contextlib.suppress(OSError):
            for path, effort in checkpoints:
                finished = self.ledger.efforts_of(effort.task.run)
                if effort.task.run not in open_runs and any(e.probes > effort.probes for e in finished):
                    path.unlink()
            for parent in (self.folder.root, self.folder.checkpoints, self.folder.inbox):
                for path in parent.glob(f".*{TEMPORARY_SUFFIX}"):
                    if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_S:
                        path.unlink()


def _read_states(path: Path) -> dict[Task, bytes]:
    return {Task.of(row): row["checkpoint"] for row in rows_of(read_part(path, STATE_SCHEMA))}


def add_records(folder: str | PathLike[str], rows: Iterable[Record]) -> int:
    """Add runs made elsewhere to a new or existing folder. Returns how many it did not have."""
    check_same_kind(Folder(folder), is_proof=False)
    with Store(Folder(folder), None) as store:
        store.load()
        added = store.add(dict.fromkeys(SCHEMA.names) | row for row in rows)
        store.commit()
        return added
