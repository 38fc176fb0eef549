"""`known`: the table of best values, to read or to save."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path

from labsgrid.common.errors import InputError
from labsgrid.common.files import write_atomically
from labsgrid.common.quantities import parse_count
from labsgrid.presentation.numbers import fixed, whole
from labsgrid.presentation.output_files import csv_table, prepare_output
from labsgrid.presentation.tables import TextRows, without_empty_columns
from labsgrid.problem.files.energies import Files, read_known_values
from labsgrid.problem.known import KnownTable
from labsgrid.problem.sequence import MAX_LENGTH, MIN_LENGTH, Space
from labsgrid.problem.tables import Trust


@dataclass(frozen=True)
class KnownRow:
    L: int
    space: Space
    energy: int
    merit: float
    trust: Trust
    source: str
    valueOwn: int | None
    """Found with labsgrid, and lower than the bundled public values."""
    sequence: str | None


def known_values(
    lengths: int | Iterable[int] | None = None,
    *,
    space: Space = "full",
    known: Files = (),
    out: str | PathLike[str] | None = None,
) -> list[KnownRow]:
    """The best known value at each of these lengths, or at all that a table lists.

    The files `known` add their values to the bundled table. `out` is a .csv file to write.
    """
    if space not in ("full", "skew"):
        raise InputError(f"{space!r} is not a space. Write skew or full.")
    if out is not None and Path(out).suffix.lower() != ".csv":
        raise InputError(f"{out}: end the name in .csv")
    table = KnownTable(read_known_values(known))
    given = table.lengths() if lengths is None else lengths if isinstance(lengths, Iterable) else [lengths]
    rows = []
    for length in sorted({parse_count(str(one), minimum=MIN_LENGTH, maximum=MAX_LENGTH) for one in given}):
        if (best := table.best(length, space)) and best.space == space:
            own = table.columns(length, space).valueOwn
            rows.append(
                KnownRow(length, space, best.energy, best.merit, best.trust, best.source, own, best.sequence)
            )
    if out is not None:
        prepare_output(Path(out), [])
        records = [vars(row) | {"sequence": row.sequence and f"0b{row.sequence}"} for row in rows]
        write_atomically(Path(out), csv_table(records, [field.name for field in fields(KnownRow)]).encode())
    return rows


def table_of(rows: Sequence[KnownRow]) -> TextRows:
    return without_empty_columns(
        [
            {"L": str(row.L), "E": str(row.energy), "F": fixed(row.merit, 4), "trust": row.trust}
            | {"labsgrid's": whole(row.valueOwn), "source": row.source}
            for row in rows
        ]
    )
