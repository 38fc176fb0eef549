"""Tables and sentences laid out for a terminal of some width. No line is broken inside a number."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from rich.cells import cell_len

_GAP = "  "
_NARROWEST_PROSE = 28
_NARROWEST_NAME = 20
_WORD = re.compile(r"(?:[<>] |'\| )?\S+(?:(?<=\d) (?:ms|s|min|h|d|y|[KMGT]i?B)\b\S*)?")
"""A number stays with its unit, and with the sign of a bound."""
_AFTER_A_PARAMETER = re.compile(r"(?<=\[)|(?<=,)(?=[^\W\d])")


def wrap(text: str, width: int, hanging: int = 0) -> list[str]:
    """A word that is wider than a line stays whole, so that a path or a sequence can be copied."""
    lines = []
    for paragraph in text.split("\n"):
        indent = len(paragraph) - len(paragraph.lstrip(" "))
        start = end = 0
        margin = ""
        for word in _WORD.finditer(paragraph):
            if end and cell_len(margin + paragraph[start : word.end()]) > width:
                lines.append(margin + paragraph[start:end])
                start, margin = word.start(), " " * (indent + hanging)
            end = word.end()
        lines.append(margin + paragraph[start:end])
    return lines


@dataclass(frozen=True)
class _Column:
    header: str
    cells: list[str]
    width: int

    @property
    def is_words(self) -> bool:
        return any(cell[:1].isalpha() for cell in self.cells)

    @property
    def is_empty(self) -> bool:
        return bool(self.cells) and set(self.cells) <= {"", "-"}

    @property
    def is_constant(self) -> bool:
        return len(self.cells) > 1 and len(set(self.cells)) == 1

    def tight(self) -> "_Column":
        """With its header on several lines."""
        return replace(self, width=max(map(cell_len, [*self.cells, *wrap(self.header, 0)])))

    def folded(self) -> "_Column":
        """As narrow as stays readable, with sentences and long names on several lines."""
        is_prose = self.is_words and any(len(cell.split()) > 3 for cell in self.cells)
        width = min(self.tight().width, _NARROWEST_PROSE if is_prose else _NARROWEST_NAME)
        lines = [line for cell in self.cells for line in replace(self, width=width).lines_of(cell)]
        return replace(self, width=max(width, *map(cell_len, lines + wrap(self.header, 0))))

    def lines_of(self, cell: str) -> list[str]:
        if cell_len(cell) <= self.width or not cell.lstrip()[:1].isalpha():
            return [cell]
        if " " in cell:
            return wrap(cell, self.width, hanging=2)
        first, *parameters = _AFTER_A_PARAMETER.split(cell)
        lines = [first]
        for parameter in parameters:
            if cell_len(lines[-1] + parameter) <= self.width:
                lines[-1] += parameter
            else:
                lines.append(f"  {parameter}")
        return lines


def table_lines(
    headers: Sequence[str], rows: Sequence[Sequence[str]], width: int | None, minor: Sequence[str] = ()
) -> list[str]:
    """The whole table if `width` is None or allows it. Otherwise it gives way in this order, until it fits:

    empty columns go; headers take several lines; a column with one value in all rows becomes a note;
    `minor` columns go, the first named first; sentences and long names take several lines; the other
    columns go, from the right. A note names what is missing.
    """
    columns = []
    for index, header in enumerate(headers):
        cells = [_printable(row[index]) for row in rows]
        columns.append(_Column(_printable(header), cells, max(map(cell_len, {header, *cells}))))
    if width is None or _width_of(columns) <= width:
        return list(_drawn(columns))
    columns = [column for column in columns if not column.is_empty] or columns[:1]
    if _width_of(columns) > width:
        columns = [column.tight() for column in columns]
    shown = _chosen(columns, width, minor)
    missing = [column for index, column in enumerate(columns) if index not in shown]
    notes = []
    if constant := [f"{column.header} {column.cells[0]}" for column in missing if column.is_constant]:
        notes.append(f"In every row: {'; '.join(constant)}.")
    if hidden := [column.header for column in missing if not column.is_constant]:
        notes.append(f"No room for: {', '.join(hidden)}. Add '| cat' to see all.")
    drawn = _drawn([shown[index] for index in sorted(shown)])
    return [*drawn, *(line for note in notes for line in wrap(note, width))]


def _chosen(columns: list[_Column], width: int, minor: Sequence[str]) -> dict[int, _Column]:
    """By position, the columns that have room, each at the width that it gets."""
    shown: dict[int, _Column] = {}

    def room() -> int:
        return width - _width_of(list(shown.values()))

    def offer(index: int, column: _Column) -> None:
        if not shown or len(_GAP) + column.width <= room():
            shown[index] = column

    for index, column in enumerate(columns):
        if column.header not in minor and not column.is_constant:
            offer(index, column.folded())
    for index in sorted(shown, key=lambda index: columns[index].width):
        shown[index] = replace(
            shown[index], width=min(columns[index].width, shown[index].width + max(room(), 0))
        )
    for header in reversed(dict.fromkeys(minor)):
        for index, column in enumerate(columns):
            if column.header == header and not column.is_constant:
                offer(index, column if shown else column.folded())
    for index, column in sorted(enumerate(columns), key=lambda item: item[1].header in minor):
        if column.is_constant:
            offer(index, column if shown else column.folded())
    return shown


def _width_of(columns: Sequence[_Column]) -> int:
    return sum(column.width + len(_GAP) for column in columns) - len(_GAP)


def _drawn(columns: Sequence[_Column]) -> Iterator[str]:
    are_words = [column.is_words for column in columns]

    def joined(parts: Sequence[str]) -> str:
        padded = []
        for column, is_words, part in zip(columns, are_words, parts, strict=True):
            padding = " " * (column.width - cell_len(part))
            padded.append(part + padding if is_words else padding + part)
        return _GAP.join(padded).rstrip()

    heads = [wrap(column.header, column.width) for column in columns]
    for line in range(-max(map(len, heads)), 0):
        yield joined([head[line] if -line <= len(head) else "" for head in heads])
    yield "─" * _width_of(columns)
    plain = _GAP.join(
        f"{{:{'<' if is_words else '>'}{one.width}}}"
        for one, is_words in zip(columns, are_words, strict=True)
    )
    width = _width_of(columns)
    for row in zip(*(column.cells for column in columns), strict=True):
        if (
            len(text := plain.format(*row)) == width and text.isascii()
        ):  # as nearly all rows of a long table are
            yield text.rstrip()
            continue
        cells = [column.lines_of(cell) for column, cell in zip(columns, row, strict=True)]
        for line in range(max(map(len, cells))):
            yield joined([cell[line] if line < len(cell) else "" for cell in cells])


def _printable(text: str) -> str:
    """A user's text must not move the cursor."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
