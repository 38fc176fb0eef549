"""The one reader of tables: a file as rows under their headers, and the lines that are outside them."""

import csv
import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from labsgrid.common.errors import InputError, quoted
from labsgrid.common.textfile import read_bytes, text_and_encoding
from labsgrid.problem.files.headings import SEQUENCE, Columns, Header, Line, Row
from labsgrid.problem.files.markup import Lines, plain_lines
from labsgrid.problem.notations import plain_signs

MAX_FILE_BYTES, MAX_LINE_CHARACTERS = 128 * 2**20, 10**6
COMMENT = re.compile(r"(?:^|\s)(?:#|%|//)")
TOTAL = re.compile(r"((sub|grand )?totals?|sum|mean|average|avg|median)\b(?![-_\[]).*", re.IGNORECASE)
_DELIMITERS, _WIDE_GAP, _ANY_GAP = "\t|&;,", "  ", " "
_DATA = re.compile(r"[-+0-9.,%]+$|.*([01]{5}|[0-9a-fA-F]{16}|[-+]{3})")
_NUMBERED = re.compile(r"([A-Za-z_#]{0,12})\[?([0-9]{1,5})\]?")
_MOST_HEADER_CHARACTERS, _MOST_LINES_IN_A_CELL = 400_000, 50

Items = list[Row | Line]


def read_items(path: Path, chosen: Columns) -> Items:
    data = read_bytes(path, MAX_FILE_BYTES)
    if data.startswith(b"PAR1"):
        import pyarrow as pa
        import pyarrow.parquet as pq

        try:
            return arrow_items(pq.ParquetFile(io.BytesIO(data)).read(), str(path), chosen)
        except (pa.ArrowException, OSError) as cause:
            raise InputError(f"{path}: this Parquet file is damaged. Copy it again.") from cause
    # A saved web page may have the browser's own data after its end.
    return text_items(text_and_encoding(data.partition(b"</html>")[0], path)[0], str(path), chosen)


def arrow_items(table: Any, source: str, chosen: Columns) -> Items:
    header = Header(table.column_names, 0, chosen)
    rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
    return _with_chosen([Row(number, header, cells) for number, cells in enumerate(rows, 1)], source, chosen)


def text_items(text: str, source: str, chosen: Columns) -> Items:
    """Lines are numbered as in the text. The rows of JSON are counted instead."""
    if re.match(r'\s*(\{|\[[\s\[]*[{"])', text):
        # One value, or one on each line.
        for whole in (text, f"[{','.join(filter(str.strip, text.splitlines()))}]"):
            with suppress(ValueError, RecursionError):
                return _with_chosen(_Json(chosen).items_of(json.loads(whole)), source, chosen)
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_LINE_CHARACTERS:
            raise InputError(
                f"{source}:{number}: a line may have {MAX_LINE_CHARACTERS:,} characters at most."
            )
    return _with_chosen(list(_under_headers(plain_lines(plain_signs(text)), chosen)), source, chosen)


def _with_chosen(items: Items, source: str, chosen: Columns) -> Items:
    headers = dict.fromkeys(item.header for item in items if item.header) if chosen else {}
    for heading in chosen.values():
        if not any(heading.lower() in map(str.lower, header.headings) for header in headers):
            found = f"Found: {max(headers, key=lambda one: len(one.headings)).in_words()}." if headers else ""
            raise InputError(f"{source}: it has no column or key {quoted(heading)}. {found}".strip())
    return items


def _cells(text: str, delimiter: str) -> list[str]:
    if delimiter == "|":
        text = text.strip().removeprefix("|").removesuffix("|")
    if delimiter == _WIDE_GAP:
        return re.split(r"\s*\t\s*| {2,}", text.strip())
    if delimiter == _ANY_GAP:
        text = " ".join(text.split())
    if '"' not in text:
        return [cell.strip().strip("`") for cell in text.split(delimiter)]
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]


class _Table:
    """A header, and how its rows are split. Numbered columns like x0, x1, x2 are one, of elements."""

    def __init__(self, headings: list[str], delimiter: str, line: int, chosen: Columns) -> None:
        self._delimiter, self._width, self._span = delimiter, len(headings), _numbered_span(headings)
        self.header = Header(self._joined(headings, " to ", ends_only=True), line, chosen)

    def _joined(self, cells: list[str], gap: str, *, ends_only: bool = False) -> list[str]:
        if not self._span or len(cells) <= self._span.start:
            return cells
        first, end = self._span.start, len(cells) if self._span.stop == self._width else self._span.stop
        own = cells[first : end : end - first - 1 if ends_only else 1]
        return [*cells[:first], f"[{gap.join(own)}]", *cells[end:]]

    def row(self, line: int, text: str) -> Row | None:
        delimiter, last = self._delimiter, len(self.header.names) - 1
        if delimiter.isspace() and last < 7:
            text = COMMENT.split(text)[0]
        cells = _cells(text, delimiter)
        if delimiter == "\t" and len(cells) <= last and len(aligned := _cells(text, _WIDE_GAP)) == last + 1:
            cells = aligned
        if delimiter == _ANY_GAP and len(cells) == last + 2 and re.fullmatch("[01]{5,}", cells[-1]):
            del cells[0]  # pandas prints the rows' numbers under no heading
        cells = self._joined(cells, " ")
        # Runs, elements or a citation in the last column may hold the separator.
        is_list = self.header.names[last] == SEQUENCE and (
            delimiter != "," or max(map(len, cells[last:]), default=0) < 5
        )
        if delimiter in (",", _ANY_GAP, _WIDE_GAP) and (is_list or self.header.names[last] == "source"):
            gap = ", " if self.header.names[last] == "source" else delimiter
            cells[last:] = [gap.join(filter(None, cells[last:]))] if len(cells) > last else []
        fewest = last + 1 if delimiter in (_ANY_GAP, _WIDE_GAP) else 2
        return (
            Row(line, self.header, cells, text)
            if len(cells) >= fewest and not any(cells[last + 1 :])
            else None
        )


def _numbered_span(headings: list[str]) -> range | None:
    found = [_NUMBERED.fullmatch(heading) for heading in headings]
    keys = [one and (one[1], int(one[2]) - place) for place, one in enumerate(found)]
    first = next((place for place, one in enumerate(found) if one and int(one[2]) < 2), len(keys))
    end = next((place for place in range(first, len(keys)) if keys[place] != keys[first]), len(keys))
    is_named = first < len(keys) and (bool(found[first][1]) or not found[0] or end == len(keys))  # type: ignore[index]
    return range(first, end) if end - first >= 3 and is_named and (headings[0] != "1" or first) else None


def _table_begun_by(line: int, text: str, is_in_table: bool, chosen: Columns) -> _Table | None:
    """A header has no data, and a word that we know. The first may instead have only single words."""
    if len(text) > _MOST_HEADER_CHARACTERS or not re.search(r"[A-Za-z]|0\W+1\W+2\W", text):
        return None
    bare = text.lstrip("#% ")
    gaps = [_WIDE_GAP] * bool(_WIDE_GAP in bare.strip() and re.search(r"\S \S", bare)) + [_ANY_GAP]
    for delimiter in [*(mark for mark in _DELIMITERS if mark in bare), *gaps]:
        headings = _cells(bare, delimiter)
        span = (
            _numbered_span(headings)
            if len(headings) > 2 and any(map(_NUMBERED.fullmatch, headings))
            else None
        )
        others = [*headings[: span.start], *headings[span.stop :]] if span else headings
        if len(headings) < 2 or any(_DATA.match(one) or len(one.split()) > 6 for one in others):
            continue
        table = _Table(headings, delimiter, line, chosen)
        known = set(filter(None, table.header.names))
        if delimiter == _ANY_GAP:
            is_header = len(known) > 1 and 2 * sum(map(bool, table.header.names)) >= len(table.header.names)
        else:
            is_header = len(known) > is_in_table or SEQUENCE in known
            is_header |= (
                not is_in_table and bare == text and all(re.fullmatch(r"[\w.-]*", one) for one in others)
            )
        if is_header or (span and not (is_in_table or any(others))):
            return table
    return None


def _under_headers(lines: Lines, chosen: Columns) -> Iterator[Row | Line]:
    table, index = None, 0
    is_boxed = any(text.lstrip().startswith("|") for _, text in lines)
    while index < len(lines):
        (line, text), index = lines[index], index + 1
        if table and text.count('"') % 2:  # a cell in quotes may run over several lines
            below = [text.count('"') % 2 for _, text in lines[index : index + _MOST_LINES_IN_A_CELL]]
            more = below.index(1) + 1 if 1 in below else 0
            text, index = " ".join(own for _, own in lines[index - 1 : index + more]), index + more
        if is_boxed and re.fullmatch(r"[-+=:|\s]*", text) and not re.search(r"\|[^|]*\+", text):
            continue
        is_comment = bool(COMMENT.match(text.strip()) or text.startswith("```"))
        row = table.row(line, text) if table and not is_comment else None
        # A row that begins with a number is no header, which spares most rows the test.
        if not (row and row.cells[0][:1].isdigit()) and (
            begun := _table_begun_by(line, text, bool(row), chosen)
        ):
            table = table if table and table.header.headings == begun.header.headings else begun
            yield Line(line, "", table.header)
        elif row is None:
            yield Line(line, text, table.header if table and not is_comment else None)
        elif "".join(row.cells).strip(" -=:"):
            yield row


class _Json:
    """Each object is a row. A table may also be given by its columns, or as `columns` and `data`."""

    def __init__(self, chosen: Columns) -> None:
        self._chosen, self._headers = chosen, dict[tuple[str, ...], Header]()
        self._items: Items = []

    def items_of(self, value: Any) -> Items:
        self._add(value, "")
        return self._items

    def _add(self, value: Any, key: str) -> None:
        if isinstance(value, dict):
            self._add_object(value)
        elif _is_nested(value):
            for item in value:
                self._add(item, key)
        elif key:
            self._add_row({key: value})
        elif isinstance(value, str | list):
            self._items += [
                Line(len(self._items) // 2 + 1, text) for text in (" ".join(str(value).split()), "")
            ]

    def _add_object(self, pairs: dict[str, Any]) -> None:
        headings, data = pairs.get("columns"), pairs.get("data", pairs.get("rows"))
        if (
            isinstance(headings, list)
            and isinstance(data, list)
            and all(isinstance(row, list) for row in data)
        ):
            for cells in data:
                self._add_row(dict(zip(map(str, headings), cells, strict=False)))
            return
        names = dict(zip(pairs, self._header(pairs).names, strict=True))
        columns = {key: list(own.values()) if isinstance(own, dict) else own for key, own in pairs.items()}
        columns = {key: own for key, own in columns.items() if isinstance(own, list)}
        listed = [key for key in columns if names[key] == SEQUENCE and _is_nested(columns[key])]
        listed = listed or [key for key in columns if names[key] == "seed"]
        if listed and not any(isinstance(item, dict) for item in columns[listed[0]]):
            count = len(columns[listed[0]])
            columns = {key: own for key, own in columns.items() if len(own) == count}
            for index in range(count):
                self._add_row(pairs | {key: own[index] for key, own in columns.items()})
            return
        flat = {key: own for key, own in pairs.items() if not isinstance(own, dict) and not _is_nested(own)}
        self._add_row(flat)
        # What `eval --json` lists under `notations` is the same sequence again.
        for key in (key for key in pairs if key not in flat and key != "notations"):
            self._add(pairs[key], key)

    def _header(self, pairs: dict[str, Any]) -> Header:
        if (keys := tuple(pairs)) not in self._headers:
            self._headers[keys] = Header(keys, len(self._items) + 1, self._chosen)
        return self._headers[keys]

    def _add_row(self, pairs: dict[str, Any]) -> None:
        if pairs:
            self._items.append(Row(len(self._items) + 1, self._header(pairs), list(pairs.values())))


def _is_nested(value: Any) -> bool:
    """A list of numbers, or of single signs or bits, is one value."""
    return isinstance(value, list) and any(
        isinstance(item, list | dict) or (isinstance(item, str) and item not in ("+", "-", "0", "1"))
        for item in value
    )
