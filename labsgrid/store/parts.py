"""A Parquet dataset that grows by replacing its last file, so that it is whole at every instant."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import starmap
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from labsgrid.common.files import read_with
from labsgrid.spec.task import Effort, Limits, Record, Run, Task
from labsgrid.store.envelope import DamagedError
from labsgrid.store.folder import visible_files
from labsgrid.store.lock import DriverLock

PART_ROWS = 5000
"""Bounds both the cost of one rewrite and what one damaged file can take with it."""
PART_BYTES = 32 * 2**20
PART_PATTERN = f"part-{'[0-9]' * 5}.parquet"


def part_path(dataset: Path, number: int) -> Path:
    return dataset / f"part-{number:05d}.parquet"


def part_numbers(dataset: Path) -> list[int]:
    return [int(path.stem[-5:]) for path in visible_files(dataset) if path.match(PART_PATTERN)]


def missing_parts(dataset: Path) -> list[Path]:
    numbers = set(part_numbers(dataset))
    return [part_path(dataset, number) for number in range(max(numbers, default=0)) if number not in numbers]


def read_part(path: Path, *schemas: pa.Schema, columns: Sequence[str] | None = None) -> pa.Table:
    """The file may have any of these schemas. Columns that its own lacks are left out."""
    # Python reads the bytes: a failing disk is then never taken for a damaged file, and any path will do.
    data = read_with(Path.read_bytes, path)
    if not data:
        raise DamagedError("the file is empty")
    try:
        with pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True) as part:
            if not any(map(part.schema_arrow.equals, schemas)):
                raise DamagedError("its columns are not those that labsgrid writes")
            own = part.schema_arrow.names
            return part.read([name for name in columns or own if name in own], use_threads=False)
    except (DamagedError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DamagedError(f"it was cut short or altered ({str(error).splitlines()[0][:120]})") from None


def rows_of(table: pa.Table) -> list[Record]:
    """Like `to_pylist`, but column by column, which is several times faster."""
    columns = table.to_pydict()
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def efforts_in(table: pa.Table, with_bits: bool = False) -> Iterator[Effort]:
    """`Effort.of` each row, at half the cost: this is most of `status` in a large folder."""

    def rows(*names: str) -> Iterator[tuple[Any, ...]]:
        return zip(*(table[name].to_pylist() for name in names), strict=True)

    runs = map(Run._make, rows("solver", "L", "seed", "valueTarget"))
    limits = starmap(cache(Limits), rows("t_lmt", "probe_lmt", "clock"))
    spent = rows("cntProbe", "runtime", "wallclock", "valueBest")
    sequences = table["coordBest"].to_pylist() if with_bits else [None] * table.num_rows
    for task, own, bits in zip(map(Task, runs, limits), spent, sequences, strict=True):
        probes, cpu_s, wall_s, energy = own
        yield Effort(task, probes or 0, cpu_s or 0.0, wall_s or cpu_s or 0.0, energy, bits)


class PartWriter:
    def __init__(self, lock: DriverLock, dataset: Path, schema: pa.Schema) -> None:
        self._lock, self._dataset, self._schema = lock, dataset, schema
        numbers = part_numbers(dataset)
        self._number = max(numbers, default=0)
        self._open = read_part(part_path(dataset, self._number), schema) if numbers else schema.empty_table()
        self.waiting: list[Record] = []

    def flush(self) -> None:
        """Write the waiting rows. After a failure it may be called again, and doubles none."""
        while self.waiting:
            if self._open.num_rows >= PART_ROWS or self._open.nbytes >= PART_BYTES:
                self._number += 1
                self._open = self._schema.empty_table()
            chunk = self.waiting[: PART_ROWS - self._open.num_rows]
            grown = pa.concat_tables([self._open, pa.Table.from_pylist(chunk, self._schema)]).combine_chunks()
            write_part(self._lock, part_path(self._dataset, self._number), grown)
            self._open = grown
            del self.waiting[: len(chunk)]


def write_part(lock: DriverLock, path: Path, table: pa.Table) -> None:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd", write_page_checksum=True)
    lock.write(path, sink.getvalue().to_pybytes())
