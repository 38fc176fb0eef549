"""A user's table of known values: lengths with energies or sequences, and perhaps a `source`."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from labsgrid.common.errors import InputError
from labsgrid.problem.files.energies import SOURCE_HEADINGS, read_energies
from labsgrid.problem.files.header import DELIMITERS, cells_of
from labsgrid.problem.files.markup import file_lines
from labsgrid.problem.files.stated import folded
from labsgrid.problem.known import BUNDLED, KnownValue
from labsgrid.problem.sequence import Space, is_skew

Files = str | PathLike[str] | Iterable[str | PathLike[str]]
_LONGEST_SOURCE = 300


def read_known_values(files: Files) -> list[KnownValue]:
    """A value counts for the skew space only if its sequence or its row says so."""
    values = []
    for path in map(Path, [files] if isinstance(files, str | PathLike) else files):
        sources = _sources_by_line(path)
        for row in read_energies(path):
            is_of_skew = is_skew(row.sequence) if row.sequence else row.space == "skew"
            spaces: tuple[Space, ...] = ("full", "skew") if is_of_skew else ("full",)
            for space in spaces:
                _check_possible(row.length, space, row.energy, f"{path}:{row.line}")
                source = sources.get(row.line) or path.name
                values.append(KnownValue(row.length, space, row.energy, "added", source, row.sequence))
    return values


def _sources_by_line(path: Path) -> dict[int, str]:
    lines = file_lines(path)
    for index, (_, header) in enumerate(lines):
        for delimiter in (mark for mark in DELIMITERS if mark in header):
            names = list(map(folded, cells_of(header, delimiter)))
            for column in (names.index(name) for name in SOURCE_HEADINGS if name in names):
                # A citation in the last column often has commas of its own.
                cells = slice(column, None if column == len(names) - 1 else column + 1)
                texts = {number: cells_of(text, delimiter)[cells] for number, text in lines[index + 1 :]}
                return {
                    number: " ".join(", ".join(filter(None, own)).split())[:_LONGEST_SOURCE]
                    for number, own in texts.items()
                }
    return {}


def _check_possible(length: int, space: Space, energy: int, place: str) -> None:
    if length % 2 == 0 and space == "skew":
        raise InputError(f"{place}: no sequence of the even L={length} is skew-symmetric. Correct the space.")
    best = BUNDLED.best(length, space) if BUNDLED.target(length, space) else None
    if best and best.trust == "proven" and energy < best.energy:
        raise InputError(
            f"{place}: E={energy} is below the proven {space} optimum of L={length}, which is {best.energy}. "
            "Check the row and the header."
        )
