"""A user's table of energies by length, with or without the sequences."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from labsgrid.common.errors import InputError, LabsgridWarning, quoted
from labsgrid.common.quantities import parse_count
from labsgrid.problem.files.header import DELIMITERS, cells_of
from labsgrid.problem.files.markup import Lines, file_lines
from labsgrid.problem.files.reading import read_sequences
from labsgrid.problem.files.stated import folded, role_of
from labsgrid.problem.sequence import MIN_LENGTH, energy

SOURCE_HEADINGS = ("source", "sourceknown", "reference", "citation")
_OTHER_ENERGIES = ("target", "valuetarget", "bestknown", "valueknown", "beste")
_PAIR = re.compile(r'[\s,;|"]*([1-9][0-9]{0,4})"?\s*[\s,;:|]\s*"?([1-9][0-9]*)[\s,;|"]*')
_TOTAL = re.compile(r"(sub|grand )?total|sum\b|mean\b|average", re.IGNORECASE)
_NO_VALUE = ("", "-", "--", "na", "n/a", "nan", "null", "none")


class Row(NamedTuple):
    length: int
    energy: int
    line: int
    space: str | None = None
    """Only if the table has such a column."""
    sequence: str | None = None


def read_energies(path: Path) -> list[Row]:
    """From the columns L and E, or else from the sequences. Where a row has both, they must agree."""
    lines = [(number, re.sub(r"(^|\s)(#|%|//).*", "", text)) for number, text in file_lines(path)]
    lines = [(number, text) for number, text in lines if re.search(r"\w", text)]
    for index, (_, text) in enumerate(lines):
        if columns := _Columns.of(text):
            rows = list(columns.rows(lines[index + 1 :], path))
            if columns.has_sequences:
                rows = _with_sequences(rows, path)
            if not rows:
                raise InputError(f"{path}: the table has no rows. Add one, like '141, 1126'.")
            return rows
    pairs = [(number, _PAIR.fullmatch(text)) for number, text in lines]
    if pairs and all(pair and len(pair[2]) < min(int(pair[1]), 10) for _, pair in pairs):
        return [_row(pair[1], pair[2], "", path, number) for number, pair in pairs if pair]
    try:
        return _from_sequences(path)
    except InputError as error:
        raise InputError(
            f"{str(error).rstrip('.')}. A table of energies alone needs the header 'L, E'."
        ) from None


class _Columns(NamedTuple):
    delimiter: str | None
    headings: list[str]
    length: int
    energy: int
    space: int | None
    has_sequences: bool

    @classmethod
    def of(cls, text: str) -> "_Columns | None":
        for delimiter in [*(mark for mark in DELIMITERS if mark in text), None]:
            headings = cells_of(text, delimiter)
            roles, names = list(map(role_of, headings)), list(map(folded, headings))
            energies = [index for index, role in enumerate(roles) if role == "energy"]
            energies += [index for index, name in enumerate(names) if name in _OTHER_ENERGIES]
            is_prose = delimiter is None and 2 * sum(map(bool, roles)) < len(roles)
            if "length" in roles and energies and not is_prose and not any(map(str.isdecimal, names)):
                space = names.index("space") if "space" in names else None
                return cls(
                    delimiter, headings, roles.index("length"), energies[0], space, "sequence" in roles
                )
        return None

    def rows(self, lines: Lines, path: Path) -> Iterator[Row]:
        for number, text in lines:
            cells = cells_of(text, self.delimiter)
            is_overfull = any(cells[len(self.headings) :]) and not self.has_sequences
            is_overfull &= folded(self.headings[-1]) not in SOURCE_HEADINGS
            cells += [""] * len(self.headings)
            length, value = cells[self.length], cells[self.energy]
            is_words = not re.search(r"\d", length + value)  # a repeated header, or a note
            if is_words or value.lower() in _NO_VALUE or _TOTAL.match(cells[0]):
                continue
            if is_overfull:
                raise InputError(
                    f"{path}:{number}: the row has more cells than the header. Write 1126, not 1,126."
                )
            yield _row(length, value, "" if self.space is None else cells[self.space], path, number)


def _row(length_text: str, energy_text: str, space: str, path: Path, line: int) -> Row:
    place = f"{path}:{line}"
    try:
        length, value = (parse_count(text.strip(" *†‡$'")) for text in (length_text, energy_text))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if length < MIN_LENGTH or not length // 2 <= value <= length**3 // 3:
        raise InputError(f"{place}: no sequence of L={length} has E={value}. Check the row and the header.")
    if space.lower() not in ("", "skew", "full"):
        raise InputError(f"{place}: {quoted(space)} is not a space. Write skew or full.")
    return Row(length, value, line, space.lower() or None)


def _with_sequences(rows: list[Row], path: Path) -> list[Row]:
    """Rows without a sequence count for their energy, so they need no warning here."""
    with warnings.catch_warnings(action="ignore", category=LabsgridWarning):
        try:
            found = {row.line: row for row in _from_sequences(path)}
        except InputError as error:
            if "holds no sequence" not in str(error):
                raise
            return rows
    stated = [
        row._replace(sequence=found.pop(row.line).sequence) if row.line in found else row for row in rows
    ]
    return [*stated, *found.values()]


def _from_sequences(path: Path) -> list[Row]:
    rows = []
    for one in read_sequences(path):
        rows.append(Row(len(one.bits), energy(one.bits), one.line, sequence=one.bits))
        for fault in one.stated.faults(rows[-1].length, rows[-1].energy):
            raise InputError(f"{path}:{one.line}: {fault}. Correct it.")
    return rows
