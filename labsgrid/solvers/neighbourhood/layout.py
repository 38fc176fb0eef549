"""How a neighbourhood lies in memory, and how numba sees it.

A neighbourhood is one record of fixed-size tables. Their sizes are part of its numba type, so code is
compiled once for each space and size class, with every offset and loop count a constant.
"""

import functools
import hashlib
from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.core import boxing
from numba.extending import models, register_model, unbox
from numpy.typing import NDArray

from labsgrid.problem.sequence import Space
from labsgrid.solvers.neighbourhood.lanes import WIDTH

Hood = Any
"""A Neighbourhood as compiled code sees it: a record with the fields below and those of its space."""
Fields = list[tuple[str, Any, tuple[int, ...]]]

CACHE_LINE_BYTES = 64
LONGEST_NARROW = 767
"""Up to this L, lanes have 16 bits. Beyond it, the ΔE of too many random sequences would not fit them."""

_SCALARS: Fields = [
    ("energy", np.int64, ()),
    ("key", np.uint64, ()),  # a hash of the sequence: the XOR of `keys` over the flips that led to it
    ("clock", np.int64, ()),  # ticks, against which `barred_until` is read
    ("length", np.int64, ()),
    ("size", np.int64, ()),  # positions: L' or L
    ("frozen", np.int64, ()),  # leading positions that no move may touch
    ("unit", np.int64, ()),  # ΔE = unit * change
    ("safe_energy", np.int64, ()),  # up to this energy, every change fits its lane
]


def lane_type(length: int) -> type[np.signedinteger]:
    return np.int16 if length <= LONGEST_NARROW else np.int32


def round_up(count: int, step: int) -> int:
    return -(-count // step) * step


def size_class(count: int, step: int) -> int:
    """Room for `count` entries, in whole steps. Steps grow with the count, to keep the classes few."""
    return round_up(count, max(step, 1 << max(0, (count - 1).bit_length() - 3)))


def record_dtype(lane: type[np.signedinteger], slots: int, block: int, tables: Fields) -> np.dtype[Any]:
    """The common fields and a space's own `tables`."""
    per_slot: Fields = [
        ("changes", lane, (slots,)),  # by slot
        ("barred_until", lane, (slots,)),  # by slot
        ("position_at", np.int16, (slots,)),
        ("slot_of", np.int16, (slots,)),
        ("spins", np.int8, (slots,)),
        ("keys", np.uint64, (slots,)),
        # Only their lengths matter: the lanes updated at once, held by a register, and scanned at once.
        ("block", np.int8, (block,)),
        ("vector", np.int8, (WIDTH,)),
        ("scan", np.int8, (2 * WIDTH,)),
    ]
    return aligned_dtype([*_SCALARS, *per_slot, *tables])


def aligned_dtype(fields: Fields) -> np.dtype[Any]:
    """A record with each table on a cache line of its own."""
    names, formats, offsets, end = [], [], [], 0
    for name, kind, shape in fields:
        names.append(name)
        formats.append(np.dtype((kind, shape)))
        offsets.append(round_up(end, CACHE_LINE_BYTES) if shape else end)
        end = offsets[-1] + formats[-1].itemsize
    itemsize = round_up(end, CACHE_LINE_BYTES)
    return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": itemsize})


def aligned_zeros(size_bytes: int) -> NDArray[np.uint8]:
    spare = np.zeros(size_bytes + CACHE_LINE_BYTES, np.uint8)
    return spare[-spare.ctypes.data % CACHE_LINE_BYTES :][:size_bytes]


class NeighbourhoodType(types.Record):
    def __init__(self, space: Space, dtype: np.dtype[Any]) -> None:
        plain = from_dtype(dtype)
        super().__init__([(name, field._asdict()) for name, field in plain.fields.items()], plain.size, True)
        self.space = space
        self.name: str = f"{space}_{hashlib.sha256(plain.name.encode()).hexdigest()[:16]}"

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        # A Record's symbols carry a serial number of the process, so cached ones could be confused.
        return self.name, ()

    def can_convert_to(self, _context: Any, _other: Any) -> None:
        return None


register_model(NeighbourhoodType)(models.RecordModel)
_numba_type = functools.cache(NeighbourhoodType)


class Neighbourhood:
    """A sequence with the ΔE of all its flips. Python reads its fields as `hood["energy"]`."""

    def __init__(self, space: Space, dtype: np.dtype[Any]) -> None:
        self.space = space
        self.memory = aligned_zeros(dtype.itemsize)
        self._record: NDArray[Any] = self.memory.view(dtype)
        self._numba_type_ = _numba_type(space, dtype)

    def __getitem__(self, name: str) -> Any:
        return self._record[name][0]

    def __setitem__(self, name: str, value: Any) -> None:
        self._record[name] = value

    def copy(self) -> "Neighbourhood":
        twin = Neighbourhood(self.space, self._record.dtype)
        twin.memory[:] = self.memory
        return twin

    def __deepcopy__(self, _memo: Any) -> "Neighbourhood":
        return self.copy()


@unbox(NeighbourhoodType)
def _unbox(record_type: NeighbourhoodType, hood: Any, context: Any) -> Any:
    memory = context.pyapi.object_getattr_string(hood, "memory")
    native = boxing.unbox_record(record_type, memory, context)
    context.pyapi.decref(memory)
    return native
