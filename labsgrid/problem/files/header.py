"""A table's header, and the cells of the rows below it."""

import contextlib
import csv
import re
from dataclasses import dataclass

from labsgrid.common.errors import InputError
from labsgrid.problem.files.stated import Stated, notation_named, role_of, sequence_columns
from labsgrid.problem.notations import NOTATIONS

DELIMITERS = "\t|&;,"


@dataclass(frozen=True)
class Header:
    delimiter: str | None
    headings: list[str]

    @classmethod
    def of(cls, text: str) -> "Header | None":
        for delimiter in [*(mark for mark in DELIMITERS if mark in text), None]:
            headings = cells_of(text, delimiter)
            roles = list(map(role_of, headings))
            is_mostly_known = 2 * sum(map(bool, roles)) >= len(roles)
            has_data = any(re.fullmatch(r"[-+0-9.,]+|\w{25,}", heading) for heading in headings)
            if "sequence" in roles and not has_data and (delimiter or is_mostly_known):
                return cls(delimiter, headings)
            if delimiter and len(roles) > 1 and all(roles):
                raise InputError("the table has no column of sequences. Add one, headed 'sequence'.")
        return None

    @classmethod
    def of_comment(cls, text: str) -> "Header | None":
        with contextlib.suppress(InputError):
            return cls.of(text)
        return None

    def row(self, text: str) -> tuple[str, Stated, str | None] | None:
        """The sequence, what is stated of it, and its notation if that is named. None if out of line."""
        cells, columns = cells_of(text, self.delimiter), sequence_columns(self.headings)
        last = len(self.headings) - 1
        if not self.delimiter and len(cells) == last + 2 and re.fullmatch("[01]{5,}", cells[-1]):
            del cells[0]  # pandas prints the rows' numbers under no heading
        if columns == [last] and len(cells) > last and self.delimiter in (None, ","):
            cells[last:] = [(self.delimiter or " ").join(cells[last:])]
        if len(cells) <= columns[0] or any(cells[last + 1 :]) or (not self.delimiter and len(cells) <= last):
            return None
        pairs = list(zip(map(role_of, self.headings), cells, strict=False))
        column = next((index for index in columns if index < len(cells) and cells[index]), columns[0])
        named = dict(pairs).get("notation")
        notation = named if named in NOTATIONS else notation_named(self.headings[column])
        try:
            return cells[column], Stated.of(reversed(pairs)), notation
        except InputError:
            if self.delimiter == "\t" and any(" " in cell for role, cell in pairs if role != "sequence"):
                return None
            raise


def cells_of(text: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return text.split()
    if '"' in text:
        csv.field_size_limit(max(csv.field_size_limit(), len(text)))
        return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]
    return [cell.strip() for cell in text.split(delimiter)]
