"""From the ways in which a file lays sequences out, to at most one on each line."""

import itertools
import math
import re

from labsgrid.problem.files.evidence import ROUND
from labsgrid.problem.files.markup import Lines

_RULE = re.compile(r"[-=_*:|─━\s,;\"]*")
_ELEMENT = re.compile(r"[\[\"]?([-+]|[-+]?1|0)(\.0*(e\+0+)?)?[\]\"]?[,;]*")
_NUMBERED_ELEMENT = re.compile(rf"[a-z_#\[(]*([0-9]{{1,5}})[\])]?[\s,;=:]+({_ELEMENT.pattern})")
_SOLID = r"[01]{5,}|[-+]{5,}"
_DECORATION = re.compile(
    r"^\s*(?:[-*•] +(?=[01]{3,}\s*$)|[0-9]+[.)] +(?=[01]{3}|[-+]{3})|\w++\s*+<-\s*+c(?=\())"
    r"|/\*[^*]*+\*/|^\s*[;!]+ +[A-Za-z][^;]*$"
)
"""A bullet or an item's number, the name that R gives to a list, and comments of other languages."""


def one_to_a_line(lines: Lines) -> Lines:
    """Lines that only rule a table come back empty."""
    if all(len(text) != 1 and not text.strip("01") for _, text in lines):
        return lines
    lines = _with_elements_joined([(number, _DECORATION.sub("", text)) for number, text in lines])
    lines = [
        (number, "" if is_rule else text)
        for (number, text), is_rule in zip(lines, _rules(lines), strict=True)
    ]
    parted: Lines = []
    for (number, text), (_, below) in itertools.pairwise([*lines, (0, "")]):
        cells = [cell.strip() for cell in re.split(r"[,;\t]", text.strip().rstrip(",;"))]
        counts = re.fullmatch(r"\s*([1-9][0-9]*)(?:\s+([0-9]+))?\s*", text)
        if counts and len(counts[1]) < 6 and int(counts[1]) == _element_count(below):
            parted.append((number, f"# L={counts[1]}" + (f" E={counts[2]}" if counts[2] else "")))
        elif len(cells) > 1 and all(
            re.fullmatch(_SOLID, cell) and not ROUND.fullmatch(cell) for cell in cells
        ):
            parted += [(number, part) for cell in cells for part in (cell, "")]
        else:
            parted.append((number, text))
    return parted


def _element_count(text: str) -> int:
    """Of a line that is plainly elements, and else 0."""
    if re.fullmatch(_SOLID, text.strip()):
        return len(text.strip())
    elements = re.split(r"[\s,]+", text.strip())
    return len(elements) if "-1" in elements and set(elements) <= {"1", "+1", "-1"} else 0


def _rules(lines: Lines) -> list[bool]:
    """Which lines are blank or only ruled. Beside lines of signs, dashes are elements."""
    texts = [text.strip() for _, text in lines]
    signs = [len(text) for text in texts if "+" in text and not text.strip("+-")]
    most_dashes = math.inf if sum(map(bool, texts)) == 1 else max(signs, default=0)
    return [len(text) > most_dashes if set(text) == {"-"} else bool(_RULE.fullmatch(text)) for text in texts]


def _with_elements_joined(lines: Lines) -> Lines:
    """A column of single elements, numbered or not, as one line. Gaps in it leave several lines."""
    numbered = [_NUMBERED_ELEMENT.fullmatch(text.strip()) for _, text in lines]
    indices = [int(match[1]) for match in numbered if match]
    if len(indices) > 3 and indices[0] < 2 and indices == list(range(indices[0], indices[0] + len(indices))):
        lines = [
            (number, match[2] if match else text * (text != ",0"))
            for (number, text), match in zip(lines, numbered, strict=True)
        ]
    is_double_spaced = not any(a[1].strip() and b[1].strip() for a, b in itertools.pairwise(lines))
    columns = {number for number, text in lines if text.strip() == "1"}
    joined: Lines = []
    in_column = False
    for number, text in lines:
        if element := _ELEMENT.fullmatch(text.strip().lower()):
            if in_column and joined[-1][0] == 0:
                joined[-1] = (number, element[1])
            elif in_column:
                joined[-1] = (joined[-1][0], f"{joined[-1][1]} {element[1]}")
            else:
                joined.append((number, element[1]))
            in_column = True
        elif in_column and not text.strip(" \t,;"):
            if not is_double_spaced and joined[-1][0]:
                joined.append((0, ""))
        else:
            joined.append((number, text))
            in_column = False
    # A column of ones alone could pass for run lengths.
    joined = [
        (number, text.replace("1", "+") if number in columns and not text.strip("1 ") else text)
        for number, text in joined
    ]
    return [(number, text) for number, text in joined if number]
