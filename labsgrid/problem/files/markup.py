"""Web pages, LaTeX, JSON and Parquet as plain lines, so that one reader serves them all."""

import io
import json
import re
from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path
from typing import Any

from labsgrid.common.errors import InputError
from labsgrid.common.textfile import read_bytes, text_and_encoding
from labsgrid.problem.files.stated import role_of, sequence_columns
from labsgrid.problem.notations import plain_signs

Lines = list[tuple[int, str]]
MAX_FILE_BYTES = 128 * 2**20
_LIST = re.compile(r"\[[-+0-9.,e\s]*\]")


def file_lines(path: Path) -> Lines:
    data = read_bytes(path, MAX_FILE_BYTES)
    if not data.startswith(b"PAR1"):
        # A saved web page may have the browser's own data after its end.
        return text_lines(text_and_encoding(data.partition(b"</html>")[0], path)[0])
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        table = pq.ParquetFile(io.BytesIO(data))
        rows = table.read([name for name in table.schema_arrow.names if role_of(name)]).to_pylist()
    except (pa.ArrowException, OSError) as cause:
        raise InputError(f"{path}: this Parquet file is damaged. Copy it again.") from cause
    return [(number, line) for number, row in enumerate(rows, 1) for line in _json_lines(row)]


def text_lines(text: str) -> Lines:
    """Numbered as in the text. The items of JSON are counted instead."""
    text = re.sub(r"np\.(?:int|float)\d+\(([-.\d]+)\)", r"\1", plain_signs(text))
    if re.search(r"(True|False)[\s,]+(True|False)[\s,]*\]", text):
        text = text.replace("True", "1").replace("False", "0")
    if re.search(r"<(html|table)[\s>]", text, re.IGNORECASE):
        return _Page(text).lines
    if re.match(r'\s*(\{|\[\s*[{"])', text):
        try:
            value = json.loads(text)
            items = value if isinstance(value, list) else [value]
            return [(number, line) for number, item in enumerate(items, 1) for line in _json_lines(item)]
        except (ValueError, RecursionError):
            pass
    if "_left" in text and (rows := [*_hex_below_rows(text), *_folded_hex_rows(text)]):
        return [(1, "L,E,hex_left"), *rows]
    if "\\\\" in text:
        text = re.sub(r"\\(?:begin|end)\{.*|\\[a-zA-Z]+ ?|\\[\\,;! ]|[{}$]", "", text)
    return _with_lists_whole(text)


def _hex_below_rows(text: str) -> Iterator[tuple[int, str]]:
    """The sequences in the LaTeX that `best` writes, each on the lines below its figures."""
    line, end = 1, 0
    for row in re.finditer(r"^(\d+) & (\d+) & .*((?:\n& \\multicolumn.*)+)", text, re.MULTILINE):
        line, end = line + text.count("\n", end, row.start()), row.start()
        digits = "".join(re.findall(r"texttt\{(\w+)", row[3]))
        yield line, f"{row[1]},{row[2]},{digits}"


def _folded_hex_rows(text: str) -> Iterator[tuple[int, str]]:
    """The same from labsgrid 0.2, whose sequences have a table of their own."""
    for tabular in re.finditer(r"^L & E & hex\\_left .*?\\end\{tabular\}", text, re.DOTALL | re.MULTILINE):
        for row in re.finditer(r"^ *(\w+) *& *(\w+) *&((?:.*\n *& *&)*.*)", tabular[0], re.MULTILINE):
            if row.start():
                digits = re.sub(r"[\s&\\]", "", row[3])
                yield text.count("\n", 0, tabular.start() + row.start()) + 1, f"{row[1]},{row[2]},{digits}"


def _with_lists_whole(text: str) -> Lines:
    """NumPy wraps a long array, and prints a table of them as nested lists. Each gets a line."""

    def unwrapped(found: re.Match[str]) -> str:
        return found[0].replace("\n", " ") + "\0" * found[0].count("\n")

    lines, number = [], 1
    for line in _LIST.sub(unwrapped, text).split("\n"):
        plain = line.replace("\0", "")
        is_lists = re.fullmatch(r"(array|dtype=\w+|[][(),\s])*", _LIST.sub("", plain))
        lines += [(number, part) for part in (is_lists and _LIST.findall(plain)) or [plain]]
        number += 1 + line.count("\0")
    return lines


def _json_lines(value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        keys = list(value)
        columns = [keys[index] for index in sequence_columns(keys) if value[keys[index]]]
        stated = [
            f"{role_of(key)}={value[key]}"
            for key in keys
            if isinstance(value[key], int | float) and role_of(key)
        ]
        for key in columns[:1] or keys:
            if columns or isinstance(value[key], list | dict) or re.fullmatch(r"[-+01]{3,}", str(value[key])):
                yield from (
                    f"{line} # {' '.join(stated)}" if columns and line else line
                    for line in _json_lines(value[key])
                )
    elif isinstance(value, list) and not all(isinstance(item, int | float) for item in value):
        for item in value:
            yield from _json_lines(item)
    elif value:
        yield from (" ".join(str(value).split()), "")


class _Page(HTMLParser):
    """A web page's tables and preformatted text, with tabs between the cells."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.lines: Lines = [(1, "")]
        self._open = {"table": 0, "pre": 0}
        self.feed(text)

    def _add(self, text: str) -> None:
        self.lines[-1] = (
            self.lines[-1][0] if self.lines[-1][1] else self.getpos()[0],
            self.lines[-1][1] + text,
        )

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag in self._open:
            self._open[tag] += 1
        if tag in ("tr", "pre"):
            self.lines.append((0, ""))
        elif tag == "br":
            self._add("\v")
        elif tag in ("td", "th") and self.lines[-1][1].strip():
            self._add("\t")

    def handle_endtag(self, tag: str) -> None:
        if tag in self._open:
            self._open[tag] -= 1

    def handle_data(self, data: str) -> None:
        if self._open["pre"] > 0:
            self.lines += enumerate(data.split("\n"), self.getpos()[0])
        elif self._open["table"] > 0 and data.strip():
            # A break starts a line only if more text follows it in the cell. The cells before it repeat.
            if self.lines[-1][1].endswith("\v"):
                self.lines.append((self.getpos()[0], "".join(self.lines[-1][1].rpartition("\t")[:2])))
            self._add(re.sub(r"\s+", " ", data))
