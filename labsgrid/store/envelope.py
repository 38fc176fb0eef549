"""Checkpoints and deliveries, and their one container: a line of JSON, raw blobs, and a CRC-32 of both."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from labsgrid.common.errors import InputError
from labsgrid.common.files import ReadError, read_with
from labsgrid.solvers.interface import State
from labsgrid.spec.task import Record

_CRC_BYTES = 4
_TIME_KEYS = ("startedAt", "endedAt")


class DamagedError(InputError):
    """A file of the results folder does not hold what labsgrid wrote."""


def seal(header: dict[str, Any], blobs: Sequence[bytes]) -> bytes:
    line = json.dumps({**header, "sizes": [len(blob) for blob in blobs]}, default=datetime.isoformat)
    parts = [line.encode() + b"\n", *blobs]
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([*parts, checksum.to_bytes(_CRC_BYTES, "little")])


def unseal(data: bytes) -> tuple[dict[str, Any], list[memoryview]]:
    if not data:
        raise DamagedError("the file is empty")
    body = memoryview(data)[:-_CRC_BYTES]
    if not body or zlib.crc32(body) != int.from_bytes(data[-_CRC_BYTES:], "little"):
        raise DamagedError("its checksum is wrong, so it was cut short or altered")
    line_end = data.index(b"\n")
    header = json.loads(data[:line_end])
    for record in [header["record"]] if "record" in header else header.get("records", ()):
        _parse_times(record)
    edges = accumulate(header.pop("sizes"), initial=line_end + 1)
    return header, [body[start:end] for start, end in pairwise(edges)]


def _parse_times(record: Record) -> None:
    for key in _TIME_KEYS:
        if record.get(key):
            record[key] = datetime.fromisoformat(record[key])


@dataclass(frozen=True)
class Checkpoint:
    """The record that a task would get if it were censored now, and the solver's arrays."""

    record: Record
    arrays: State

    def to_bytes(self) -> bytes:
        for name, array in self.arrays.items():
            if array.dtype.kind not in "biuf":
                raise TypeError(f"the solver's state '{name}' is not a plain array of numbers")
        layout = [(name, array.dtype.str, array.shape) for name, array in self.arrays.items()]
        blobs = [array.tobytes() for array in self.arrays.values()]
        return seal({"record": self.record, "arrays": layout}, blobs)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Checkpoint":
        header, blobs = unseal(data)
        arrays = {
            name: np.frombuffer(blob, dtype).reshape(shape).astype(np.dtype(dtype).newbyteorder("="))
            for (name, dtype, shape), blob in zip(header["arrays"], blobs, strict=True)
        }
        return cls(header["record"], arrays)


def probes_saved_in(path: Path) -> int:
    """From the file's first line alone, since a state may be large. 0 if there is no such line."""

    def first_line(path: Path) -> bytes:
        with path.open("rb") as stream:
            return stream.readline()

    try:
        return int(json.loads(read_with(first_line, path))["record"]["cntProbe"])
    except ReadError:
        raise
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return 0


class Finished(NamedTuple):
    """A task on its way from a worker, in a delivery, through the inbox into the records."""

    record: Record
    final_state: bytes
    """The last checkpoint of a censored run. Empty for a hit, and for a state that has its own file."""


def pack_delivery(finished: list[Finished]) -> bytes:
    return seal({"records": [item.record for item in finished]}, [item.final_state for item in finished])


def unpack_delivery(data: bytes) -> list[Finished]:
    header, blobs = unseal(data)
    return [Finished(record, bytes(blob)) for record, blob in zip(header["records"], blobs, strict=True)]
