"""The table of `best` for a paper: one table that cites each earlier value, and the works that it cites."""

import contextlib
import hashlib
import re
import textwrap
from collections.abc import Iterable, Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path

from labsgrid.hunting.find import Find
from labsgrid.presentation.latex import MOST_LINES, latex_text
from labsgrid.problem.notations import encode

_HEADER = r"$L$ & $E$ & $F$ & PSL & best known & gain & verdict & source \\"
_DIGITS_IN_A_LINE = 72
_BIB_HEADING = "% Written by labsgrid, which replaces this file with its table.\n"
_QUALIFIED = ("bound", "derived", "constructed", "unrefereed")
"""The words of trust that a reader must see, since the cited work may not print that value or be a paper."""
_RECIPE = r"\b(?:Legendre|negaperiodic|periodic) p=\d+ r=\d+(?: flipped at[ \d]*\d)?"


def work_of(source: str) -> str:
    """The source less what differs from length to length."""
    return re.sub(
        r"^L=\d+ of | with elements appended$|; same energy.*", "", re.sub(_RECIPE, "a construction", source)
    )


def latex_of(finds: Sequence[Find], legend: Iterable[str]) -> str:
    """Each sequence stands below its figures, in hex_left. A table of several pages is a longtable."""
    if not finds:
        return "% No sequences.\n"
    rows = [_lines_of(find) for find in finds]
    is_long = sum(map(len, rows)) > MOST_LINES
    kind, packages = ("longtable", "booktabs,longtable") if is_long else ("tabular", "booktabs")
    # A star keeps a sequence on the page of its figures.
    body = [
        (r" \\*" if is_long else r" \\").join(f"\n{line}" for line in lines)[1:] + r" \\" for lines in rows
    ]
    return "\n".join(
        [
            f"% Needs \\usepackage{{{packages}}}, and the .bib file of the same name.",
            "% Sequences are in hex_left: one number, whose most significant of L bits is the first element.",
            *(f"% {' '.join(line.split())}" for line in legend),
            r"{\fontsize{8}{9.5}\selectfont\setlength{\tabcolsep}{3.5pt}%",
            r"\noindent" * (not is_long) + rf"\begin{{{kind}}}{{@{{}}rrrrrrll@{{}}}}",
            *(r"\toprule", _HEADER, r"\midrule" + r"\endhead" * is_long),
            *body,
            *(r"\bottomrule", rf"\end{{{kind}}}\par}}", ""),
        ]
    )


def _lines_of(find: Find) -> list[str]:
    cited = rf"\cite{{{','.join(_entries(find.sourceKnown))}}}" if find.sourceKnown else "--"
    cells = [
        *(find.L, find.valueBest, f"{find.meritBest:.4f}", find.psl, find.valueKnown or "--"),
        *("--" if find.gain is None else f"${find.gain}$", find.verdict),
        cited + f" {find.trustKnown}" * (find.trustKnown in _QUALIFIED),
    ]
    digits = textwrap.wrap(str(encode(find.coordBest, "hex_left")).upper(), _DIGITS_IN_A_LINE)
    return [
        " & ".join(map(str, cells)),
        *(rf"& \multicolumn{{7}}{{l@{{}}}}{{\texttt{{{part}}}}}" for part in digits),
    ]


def bibliography(finds: Sequence[Find]) -> str:
    entries = {
        key: text for find in finds if find.sourceKnown for key, text in _entries(find.sourceKnown).items()
    }
    return "\n".join([_BIB_HEADING, *entries.values()])


def is_our_bibliography(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.readline() == _BIB_HEADING.encode()
    return False


def _entries(source: str) -> dict[str, str]:
    """By key. A source that the bundled bibliography lacks, such as a user's, is cited in its own words."""
    work = work_of(source)
    if bundled := {key: text for pattern, key, text in _bundled() if re.search(pattern, work)}:
        return bundled
    key = f"known-{hashlib.sha256(work.encode(errors='replace')).hexdigest()[:8]}"
    # BibTeX counts braces even where they are escaped.
    note = latex_text(work).replace(r"\{", r"\textbraceleft{}").replace(r"\}", r"\textbraceright{}")
    return {key: f"@misc{{{key},\n  key = {{{key}}},\n  note = {{{note}}},\n}}\n"}


@cache
def _bundled() -> list[tuple[str, str, str]]:
    """Each entry follows a comment with the pattern of the sources that cite it."""
    text = (files("labsgrid.problem") / "data" / "sources.bib").read_text(encoding="utf-8")
    found = re.finditer(r"^% for ([^\n]*)\n(@\w+\{(\w+),\n.*?^\}\n)", text, re.DOTALL | re.MULTILINE)
    return [(one[1], one[3], one[2]) for one in found]
