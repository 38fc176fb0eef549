"""Reads the files of a results folder, and keeps a list of those that cannot be used."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeVar

import pyarrow as pa

from labsgrid.common.files import read_with
from labsgrid.spec.task import EFFORT_COLUMNS, Record
from labsgrid.store.envelope import DamagedError, Finished, unpack_delivery, unseal
from labsgrid.store.folder import CHECKPOINT_SUFFIX, DELIVERY_SUFFIX, Folder, visible_files
from labsgrid.store.parts import PART_PATTERN, missing_parts, read_part
from labsgrid.store.record import PROOF_SCHEMA, SCHEMA

T = TypeVar("T")
STATE_SCHEMA = pa.schema([*(SCHEMA.field(name) for name in EFFORT_COLUMNS), ("checkpoint", pa.binary())])


@dataclass(frozen=True)
class Flaw:
    path: Path
    kind: Literal["damaged", "missing", "stray"]
    cause: str
    holds_records: bool

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}"


class Scan:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self.flaws: list[Flaw] = []

    def deliveries(self) -> Iterator[tuple[Path, list[Finished]]]:
        """Read these before `records`: a driver deletes a delivery only after its rows are in there."""
        return self._each(
            self._folder.inbox, f"*{DELIVERY_SUFFIX}", lambda path: unpack_delivery(path.read_bytes())
        )

    def records(self, columns: Sequence[str] | None = None) -> Iterator[tuple[Path, pa.Table]]:
        for path in missing_parts(self._folder.records):
            self.flaws.append(Flaw(path, "missing", "this file of records is missing", holds_records=True))
        return self._each(
            self._folder.records,
            PART_PATTERN,
            lambda path: read_part(path, SCHEMA, PROOF_SCHEMA, columns=columns),
        )

    def states(self, columns: Sequence[str] | None = None) -> Iterator[tuple[Path, pa.Table]]:
        return self._each(
            self._folder.states, PART_PATTERN, lambda path: read_part(path, STATE_SCHEMA, columns=columns)
        )

    def checkpoints(self) -> Iterator[tuple[Path, Record]]:
        return self._each(self._folder.checkpoints, f"*{CHECKPOINT_SUFFIX}", checkpoint_record)

    def _each(self, parent: Path, pattern: str, read: Callable[[Path], T]) -> Iterator[tuple[Path, T]]:
        holds_records = parent in (self._folder.records, self._folder.inbox)
        for path in visible_files(parent):
            if not path.match(pattern) or os.path.isdir(path):  # noqa: PTH112 (never raises)
                self.flaws.append(Flaw(path, "stray", "labsgrid did not write this", holds_records=False))
                continue
            try:
                content = read_with(read, path)
            except FileNotFoundError:
                continue  # a live driver or worker is done with it
            except DamagedError as error:
                self.flaws.append(Flaw(path, "damaged", str(error), holds_records))
            else:
                yield path, content


def checkpoint_record(path: Path) -> Record:
    return unseal(path.read_bytes())[0]["record"]
