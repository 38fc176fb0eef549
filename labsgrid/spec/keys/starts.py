"""A spec's `init`: the sequences that runs start from."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from labsgrid.common.errors import InputError, listed
from labsgrid.problem.constructions.windows import skew_windows, windows
from labsgrid.problem.files.evidence import Listed
from labsgrid.problem.files.reading import read_sequences
from labsgrid.problem.sequence import energy, expand_skew, is_skew, to_bits
from labsgrid.spec.spec import Series

MOST_CONSTRUCTED = 100
"""At each length. The folder keeps them all, and lConstructed is the way to try thousands."""


def find_file(text: str, spec_folder: Path) -> Path:
    """Beside the spec, or else in the working folder."""
    path = Path(text).expanduser() if text.startswith("~/") else Path(text)
    return next((place for place in (spec_folder / path, path) if place.exists()), spec_folder / path)


def label_of(path: Path) -> str:
    """What the file adds to solvers' names, so that these runs are never pooled with random starts."""
    return re.sub(r"[^\w.-]+", "-", path.name.partition(".")[0])[:40] or "init"


def constructed_starts(series: Sequence[Series], seeds: Sequence[int]) -> dict[int, tuple[str, ...]]:
    """By L, the lowest first. Where a skew solver runs, only the skew-symmetric ones."""
    skew_lengths = {one.length for one in series if one.space == "skew"}
    count = min(max(seeds) if min(seeds) > 0 else MOST_CONSTRUCTED, MOST_CONSTRUCTED)
    found = {
        length: (skew_windows if length in skew_lengths else windows)(length)[:count]
        for length in sorted({one.length for one in series})
    }
    return {length: tuple(to_bits(window.spins()) for window in own) for length, own in found.items()}


def read_starts(path: Path, series: Iterable[Series]) -> dict[int, tuple[str, ...]]:
    """By L, in the order of the file. Sequences of other lengths are left out."""
    skew_solvers = {one.length: one.solver for one in series if one.space == "skew"}
    lengths = {one.length for one in series}
    starts: defaultdict[int, list[str]] = defaultdict(list)
    for length, line, bits in _sequences(path, lengths, set(skew_solvers)):
        if length in skew_solvers and not is_skew(bits):
            raise InputError(
                f"{path}:{line}: this sequence is not skew-symmetric, so {skew_solvers[length]} cannot start "
                "from it. Remove it, or use solvers of the full space."
            )
        starts[length].append(bits)
    if missing := lengths - set(starts):
        raise InputError(f"{path} has no sequence for {listed(missing)}. Add one, or remove that L.")
    return {length: tuple(starts[length]) for length in sorted(lengths)}


def _read(path: Path, lengths: set[int]) -> list[Listed]:
    """One L settles what the file alone cannot: hex, halves and wrapped lines."""
    if len(lengths) == 1:
        with contextlib.suppress(InputError):
            return read_sequences(path, length=min(lengths))
    return read_sequences(path)


def _sequences(path: Path, lengths: set[int], skew_lengths: set[int]) -> list[tuple[int, int, str]]:
    found = _read(path, lengths)
    whole = {len(one.bits) for one in found}
    sequences = []
    for one in found:
        length = len(one.bits)
        is_half = length not in lengths and not one.stated.length and 2 * length - 1 in skew_lengths - whole
        bits = expand_skew(one.bits) if is_half else one.bits
        if len(bits) in lengths:
            for fault in one.stated.faults(len(bits), energy(bits)):
                raise InputError(f"{path}:{one.line}: {fault}. Correct it.")
            sequences.append((len(bits), one.line, bits))
    return sequences
