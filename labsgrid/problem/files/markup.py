"""Web pages, LaTeX and printed arrays as plain lines, so that one reader serves them all."""

import re
from collections.abc import Iterator
from html.parser import HTMLParser

from labsgrid.problem.notations import plain_signs

Lines = list[tuple[int, str]]
_LIST = re.compile(r"\[[-+0-9.,;e\s]*\]")
_AROUND_LISTS = re.compile(r"(?:\w++ *+(?:=|<-))?(?:(?:np\.)?array|tensor|dtype=[\w.]++|[][(),;\s])*+")


def plain_lines(text: str) -> Lines:
    """Numbered as in the text."""
    text = re.sub(r"np\.(?:int|float)\d+\(([-.\d]{1,30})\)", r"\1", text)
    if re.search(r"(True|False)[\s,]+(True|False)[\s,]*\]", text):
        text = text.replace("True", "1").replace("False", "0")
    if re.search(r"<(html|table)[\s>]", text, re.IGNORECASE):
        return [(number, plain_signs(line)) for number, line in _Page(text).lines]
    if "_left" in text and (rows := [*_hex_below_rows(text), *_folded_hex_rows(text)]):
        return [(1, "L,E,hex_left"), *rows]
    if "\\\\" in text and "&" in text:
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
    """NumPy wraps a long array. Each of nested lists gets a line, and so does each row of a matrix."""

    def unwrapped(found: re.Match[str]) -> str:
        rows = found[0][1:-1].replace("\n", " ").split(";")
        is_matrix = len(rows) > 1 and len(rows[0].replace(",", " ").split()) > 1
        return f"[{('] [' if is_matrix else ';').join(filter(str.strip, rows))}]" + "\0" * found[0].count(
            "\n"
        )

    lines, number = [], 1
    for line in _LIST.sub(unwrapped, text).split("\n"):
        plain = line.replace("\0", "")
        is_lists = "[" in plain and _AROUND_LISTS.fullmatch(_LIST.sub("", plain))
        lines += [(number, part) for part in (is_lists and _LIST.findall(plain)) or [plain]]
        number += 1 + line.count("\0")
    return lines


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
