"""A user's table of energies by length, with or without the sequences: targets, or known values."""

import re
import warnings
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from labsgrid.common.errors import InputError, LabsgridWarning, quoted
from labsgrid.common.quantities import parse_count
from labsgrid.problem.files.headings import Line, Row
from labsgrid.problem.files.reading import NoSequenceError, Reader
from labsgrid.problem.files.tables import COMMENT, TOTAL, Items, read_items
from labsgrid.problem.known import BUNDLED, KnownValue
from labsgrid.problem.sequence import MIN_LENGTH, Space, energy, is_skew

Files = str | PathLike[str] | Iterable[str | PathLike[str]]
_PAIR = re.compile(r'[\s,;|"]*+([1-9][0-9]{0,4})"?[\s,;:|]++"?([1-9][0-9]{0,8})[\s,;|"]*+')
_LONGEST_SOURCE = 300


class Energy(NamedTuple):
    length: int
    energy: int
    line: int
    space: str | None = None
    """Only if the table has such a column."""
    sequence: str | None = None
    source: str | None = None


def read_energies(path: Path) -> list[Energy]:
    """From the columns L and E, or else from the sequences. Where a row has both, they must agree."""
    items = read_items(path, {})
    rows = {item.line: item for item in items if isinstance(item, Row)}
    found = list(_stated(items, path))
    try:
        with warnings.catch_warnings(action="ignore" if found else None, category=LabsgridWarning):
            sequences = Reader(str(path)).read(items) if rows or not found else []
    except NoSequenceError as error:
        if (
            not found
            and any(item.header and not item.text for item in items if isinstance(item, Line))
            and not rows
        ):
            raise InputError(f"{path}: the table has no rows. Add one, like '141, 1126'.") from None
        if not found:
            raise InputError(f"{error} A table of energies alone needs the header 'L, E'.") from None
        sequences = []
    by_line = {one.line: one for one in found}
    for one in sequences:
        length, value, stated = len(one.bits), energy(one.bits), by_line.get(one.line)
        for fault in one.stated.faults(length, value):
            raise InputError(f"{path}:{one.line}: {fault}. Correct it.")
        if stated and (stated.energy, stated.sequence) == (value, None):
            by_line[one.line] = stated._replace(sequence=one.bits)
        elif not stated:
            by_line[-len(by_line) - 1] = Energy(length, value, one.line, sequence=one.bits)
    return [one._replace(source=_cell(rows.get(one.line), "source") or None) for one in by_line.values()]


def _cell(row: Row | None, *names: str) -> str:
    places = (place for name in names for place in row.header.places(name)) if row else iter(())
    return row.at(next(places, None)) if row else ""


def _stated(items: Items, path: Path) -> Iterator[Energy]:
    texts = [(item.line, COMMENT.split(item.text)[0]) for item in items if not item.header]
    pairs = [(line, _PAIR.fullmatch(text)) for line, text in texts if re.search(r"\d", text)]
    if all(pair and len(pair[2]) < int(pair[1]) for _, pair in pairs):
        yield from (_checked(pair[1], pair[2], "", path, line) for line, pair in pairs if pair)
    for item in (item for item in items if item.header and "L" in item.header.names):
        if isinstance(item, Line) and re.match(r"\W*\d+[,;\t]\d+[,;\t]\d", item.text):
            raise InputError(
                f"{path}:{item.line}: the row has more cells than the header. Write 1126, not 1,126."
            )
        if isinstance(item, Row) and not TOTAL.fullmatch(item.at(0)):
            length, value = (
                _cell(item, "L"),
                COMMENT.split(_cell(item, "valueBest", "valueTarget", "valueKnown"))[0],
            )
            if value and re.search(r"\d", length + value):
                yield _checked(length, value, _cell(item, "space"), path, item.line)


def _checked(length_text: str, energy_text: str, space: str, path: Path, line: int) -> Energy:
    try:
        if not length_text:
            raise InputError("the row has an energy and no L. Add it, or remove the row.")
        length, value = (parse_count(text.strip(" *†‡$'")) for text in (length_text, energy_text))
        if length < MIN_LENGTH or not length // 2 <= value <= length**3 // 3:
            raise InputError(f"no sequence of L={length} has E={value}. Check the row and the header.")
        if space.lower() not in ("", "skew", "full"):
            raise InputError(f"{quoted(space)} is not a space. Write skew or full.")
    except InputError as error:
        raise InputError(f"{path}:{line}: {error}") from None
    return Energy(length, value, line, space.lower() or None)


def read_known_values(files: Files) -> list[KnownValue]:
    """A value counts for the skew space only if its sequence or its row says so."""
    values = []
    for path in map(Path, [files] if isinstance(files, str | PathLike) else files):
        for row in read_energies(path):
            is_of_skew = is_skew(row.sequence) if row.sequence else row.space == "skew"
            spaces: tuple[Space, ...] = ("full", "skew") if is_of_skew else ("full",)
            source = "".join(filter(str.isprintable, " ".join((row.source or path.name).split())))[
                :_LONGEST_SOURCE
            ]
            for space in spaces:
                _check_possible(row.length, space, row.energy, f"{path}:{row.line}")
                values.append(KnownValue(row.length, space, row.energy, "added", source, row.sequence))
    return values


def _check_possible(length: int, space: Space, value: int, place: str) -> None:
    if length % 2 == 0 and space == "skew":
        raise InputError(f"{place}: no sequence of the even L={length} is skew-symmetric. Correct the space.")
    best = BUNDLED.best(length, space) if BUNDLED.target(length, space) else None
    if best and best.trust == "proven" and value < best.energy:
        raise InputError(
            f"{place}: E={value} is below the proven {space} optimum of L={length}, which is {best.energy}. "
            "Check the row and the header."
        )
