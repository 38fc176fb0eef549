"""Tables for pdflatex that fit the page of the plain article class, and need no package but booktabs.

TeX breaks a tabular neither across nor down, so that is done here, from the widths of Computer Modern.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from labsgrid.presentation.tables import TextRows

_PAGE_PT = 340.0
_GAP_PT = 8.0
_WIDEST_TEXT_PT = 100.0
MOST_LINES = 44
_WIDTHS_PT = {
    **dict.fromkeys('abcdeghknopqsuvxyzJS?*$\\^~_{}"', 4.8),
    **dict.fromkeys("0123456789/", 4.3),
    **dict.fromkeys("frtI()-", 3.4),
    **dict.fromkeys("ijl .,:;![]|'`", 2.9),
    **dict.fromkeys("wABCDEFGHKLNOPQRTUVXYZ+=<>@&", 6.7),
    **dict.fromkeys("m%#", 7.1),
}
"""At 8 points, rounded up."""
_WIDEST_LETTER_PT = 8.8
_ESCAPES = {
    **{character: "\\" + character for character in "&%#_{}"},
    **{character: "{" + character + "}" for character in "[]*`'\""},
    "$": r"{\char36}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "ß": r"{\ss}",
    "ø": r"{\o}",
    "Ø": r"{\O}",
    "ł": r"{\l}",
    "Ł": r"{\L}",
    "æ": r"{\ae}",
    "Æ": r"{\AE}",
    "·": r"$\cdot$",
    "×": r"$\times$",
    "±": r"$\pm$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "∞": r"$\infty$",
    **dict.fromkeys("–—−", "--"),
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_NUMERIC = re.compile(r"-|[<>]? ?-?[0-9].*")
_MODEL = re.compile(r"([0-9.e-]+)\*([0-9.]+)\^L")
_POWER = re.compile(r"(?<![\w.])([0-9.]+)e\+?(-?[0-9]+)(?![\w.])")
_POWER_PT = 14.0
"""How much wider a power of ten is than its text."""


def is_numeric(cells: Sequence[str]) -> bool:
    """Whether a column is set flush right."""
    return all(_NUMERIC.fullmatch(cell) and cell.count(",") < 2 for cell in cells)


@dataclass(frozen=True)
class _Column:
    header: str
    cells: list[str]

    @property
    def full_pt(self) -> float:
        return max(map(_width_pt, [*self.cells, *self.header.split()]))

    @property
    def least_pt(self) -> float:
        return min(self.full_pt, _WIDEST_TEXT_PT * (1.3 if is_numeric(self.cells) else 1))


def latex_table(rows: TextRows) -> str:
    """One tabular, or several below each other. Those of a wide table each repeat the first columns."""
    columns = [_Column(header, [_spelled(row[header]) for row in rows]) for header in rows[0]]
    columns = [column for column in columns if set(column.cells) != {"-"}] or columns
    tabulars = [tabular for block in _blocks(columns) for tabular in _tabulars(block)]
    return (
        "% Needs \\usepackage{booktabs}.\n"
        "{\\fontsize{8}{9.5}\\selectfont\\setlength{\\tabcolsep}{4pt}%\n"
        + "\\par\\medskip\n".join(tabulars)
        + "\\par}\n"
    )


def latex_text(text: str) -> str:
    """A user's text, which stays text."""
    return "".join(_letter(letter) or "?" for letter in _spelled(text))


def _room_pt(block: Sequence[_Column]) -> float:
    return _PAGE_PT + _GAP_PT - sum(column.least_pt + _GAP_PT for column in block)


def _blocks(columns: list[_Column]) -> list[list[_Column]]:
    keys = columns[:1]
    for column in columns[1:]:
        are_unique = len(set(zip(*(key.cells for key in keys), strict=True))) == len(column.cells)
        if (are_unique and column.header not in ("solver", "L")) or _room_pt(
            [*keys, column]
        ) < _PAGE_PT / 2.4:
            break
        keys.append(column)
    blocks = [list(keys)]
    for column in columns[len(keys) :]:
        if _room_pt([*blocks[-1], column]) < 0:
            estimate = blocks[-1][-1:] if "95%" in column.header else []  # stays beside its interval
            can_move = len(blocks[-1]) > len(keys) + 1 and _room_pt([*keys, *estimate, column]) >= 0
            blocks.append([*keys, blocks[-1].pop()] if estimate and can_move else list(keys))
        blocks[-1].append(column)
    return blocks


def _tabulars(block: list[_Column]) -> Iterator[str]:
    room_pt, widths_pt = _room_pt(block), []
    for column in block:
        widths_pt.append(min(column.full_pt, column.least_pt + room_pt))
        room_pt -= widths_pt[-1] - column.least_pt
    head = _lines([column.header for column in block], widths_pt, from_below=True)
    pages: list[list[str]] = [[]]
    for cells in zip(*(column.cells for column in block), strict=True):
        lines = _lines(cells, widths_pt)
        for start in range(0, len(lines), MOST_LINES):
            if len(pages[-1]) + len(part := lines[start : start + MOST_LINES]) > MOST_LINES:
                pages.append([])
            pages[-1] += part
    alignment = "".join("r" if is_numeric(column.cells) else "l" for column in block)
    for body in pages:
        begin, end = rf"\noindent\begin{{tabular}}{{@{{}}{alignment}@{{}}}}", r"\end{tabular}"
        yield "\n".join([begin, r"\toprule", *head, r"\midrule", *body, r"\bottomrule", end])


def _lines(cells: Sequence[str], widths_pt: Sequence[float], *, from_below: bool = False) -> list[str]:
    folded = [_folded(cell, width_pt) for cell, width_pt in zip(cells, widths_pt, strict=True)]
    height = max(map(len, folded))
    padded = [
        [""] * (height - len(own)) + own if from_below else own + [""] * (height - len(own)) for own in folded
    ]
    return [" & ".join(map(_escaped, line)) + r" \\" for line in zip(*padded, strict=True)]


def _folded(text: str, width_pt: float) -> list[str]:
    """Broken after a comma or a space, or before a bracket. Only a word wider than the column is cut."""
    if _width_pt(text) <= width_pt + 1e-6:
        return [text]
    lines = [""]
    for word in re.split(r"(?<=[, ])|(?=\[)", text):
        for piece in [word] if _width_pt(word.rstrip()) <= width_pt + 1e-6 else word:
            if lines[-1] and _width_pt((lines[-1] + piece).rstrip()) > width_pt + 1e-6:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]


def _width_pt(text: str) -> float:
    powers = len(_POWER.findall(text)) if _NUMERIC.fullmatch(text) or _MODEL.fullmatch(text) else 0
    signs_pt = 3.5 * bool(re.fullmatch(r"-[0-9.]+", text))
    return sum(_WIDTHS_PT.get(letter, _WIDEST_LETTER_PT) for letter in text) + powers * _POWER_PT + signs_pt


def _spelled(text: str) -> str:
    """What pdflatex has no letter for is named by its code point, so that two names stay apart."""
    spelled = ""
    for letter in unicodedata.normalize("NFC", text).replace("\N{MICRO SIGN}", "μ"):
        spelled += " " if letter.isspace() else letter if _letter(letter) else f"[U+{ord(letter):04X}]"
    return spelled


def _letter(letter: str) -> str | None:
    if letter in _ESCAPES or " " <= letter <= "~":
        return _ESCAPES.get(letter, letter)
    if letter in _GREEK:
        name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.lower() if letter.islower() else name.title()}$"
    parts = unicodedata.normalize("NFD", letter)
    if len(parts) == 2 and parts[0].isascii() and parts[0].isalpha() and parts[1] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1]]}{{{parts[0]}}}"
    return None


def _escaped(cell: str) -> str:
    power = r"\1{\\times}10^{\2}"
    if model := _MODEL.fullmatch(cell):
        return rf"${_POWER.sub(power, model[1])}{{\cdot}}{model[2]}^L$"
    if re.fullmatch(r"-[0-9.]+", cell):
        return f"${cell}$"
    parts = re.split("(?<=-)(?=-)", cell)  # two hyphens would merge into a dash
    escaped = "{}".join("".join(_letter(letter) or "?" for letter in part) for part in parts)
    return _POWER.sub(f"${power}$", escaped) if _NUMERIC.fullmatch(cell) else escaped
