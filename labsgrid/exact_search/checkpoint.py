"""How far an exact search has come, in a small file from which it can go on."""

import json
import math
import time
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from labsgrid.common.errors import InputError, LabsgridWarning
from labsgrid.common.files import WriteError, make_folder, write_atomically
from labsgrid.common.machine import cache_folder

CHECKPOINT_EVERY_S = 10.0
_METHOD = "labsgrid exact 1"
"""Raise the number if burdens or blocks change their meaning, or an old file would skip untried pairs."""


@dataclass
class SoFar:
    """`solutions` are all sequences with the energy `bound` in what has been searched.

    In the full space, that is the pairs whose half B is lighter than `paired_below`. A burden, unlike a place
    in a list, means the same on every CPU and for any number of threads.
    """

    length: int
    space: str
    bound: int
    solutions: list[str] = field(default_factory=list)
    paired_below: float = -math.inf
    blocks_done: int = 0
    """In the skew space."""

    def keep(self, energy: int, sequences: list[str]) -> None:
        if energy < self.bound:
            self.bound, self.solutions = energy, []
        if energy == self.bound:
            self.solutions = sorted({*self.solutions, *sequences})


def default_checkpoint(length: int, space: str) -> Path | None:
    """None for a user with no home."""
    try:
        return cache_folder() / "exact" / f"{space}-{length}.json"
    except RuntimeError:
        return None


def read_so_far(path: Path, length: int, space: str) -> SoFar | None:
    """None if there is no such file. Any other file is refused, since it would be overwritten."""
    try:
        with path.open("rb") as stream:
            saved = json.loads(stream.read(2**22))
        proof = SoFar(**saved["proof"])
        is_sound = saved["checksum"] == _checksum(saved["proof"])
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as cause:
        raise InputError(f"{path}: cannot read it: {cause.strerror}. Name another checkpoint.") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        is_sound = False
    if not is_sound:
        raise InputError(f"{path} is not a sound checkpoint of `exact`. Delete it, or name another.")
    if (proof.length, proof.space) != (length, space):
        raise InputError(f"{path} belongs to L={proof.length} in the {proof.space} space. Name another.")
    return proof


class Saver:
    def __init__(self, path: Path | None) -> None:
        self._path, self._saved_s = path, time.monotonic()

    def save_if_due(self, so_far: SoFar) -> None:
        if time.monotonic() - self._saved_s >= CHECKPOINT_EVERY_S:
            self._save(so_far)

    @contextmanager
    def saving_on_interrupt(self, so_far: SoFar) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            self._save(so_far)
            raise

    def _save(self, so_far: SoFar) -> None:
        """A full disk must not end a search that may well finish without its checkpoint."""
        if path := self._path:
            saved = {"proof": asdict(so_far), "checksum": _checksum(asdict(so_far))}
            try:
                make_folder(path.parent)
                write_atomically(path, json.dumps(saved).encode())
            except WriteError as error:
                cause = getattr(error.__cause__, "strerror", None) or error
                message = (
                    f"cannot write {path}: {cause}. The search goes on, but an interruption would lose it."
                )
                warnings.warn(message, LabsgridWarning, stacklevel=2)
        self._saved_s = time.monotonic()


def _checksum(fields: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps([_METHOD, fields]).encode())
