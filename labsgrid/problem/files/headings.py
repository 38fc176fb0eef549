"""What a table's headings and a JSON object's keys mean, for sequences, targets and runs alike."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from labsgrid.common.errors import InputError, quoted, suggest

SEQUENCE = "coordBest"
LOOSE = ("solution", "text", "best", "state", "s", "runs", "half")
"""These often head something else, so their cells need the same evidence as a line."""
_SYNONYMS = {
    # Of several columns with one meaning, the one that is named first here is read.
    SEQUENCE: "coordbestfull coordbest sequence sequences seq bits bitstring binary spins coordinate coord "
    "canonic plusminus runlength runlengths runlengthspaced runlengthhalf runlengthsofthehalf rle hex "
    f"hexadecimal hexleft hexright hexhalf {' '.join(LOOSE)}",
    "L": "l n length len size instancedef sequencelength",
    "valueBest": "valuebest e energy value emin objective objectivevalue",
    "meritBest": "meritbest f mf merit meritfactor",
    "valueTarget": "valuetarget target targetenergy",
    "valueKnown": "valueknown known",
    "source": "source sourceknown reference citation",
    "solver": "solver algorithm method program",
    "seed": "seed run trial",
    "cntProbe": "cntprobe probes evaluations evals",
    "runtime": "runtime time cputime cpu seconds",
    "wallclock": "wallclock walltime elapsed",
    "t_lmt": "tlmt timelimit runtimelmt",
    "isCensored": "iscensored censored",
    "targetReached": "targetreached hit",
    "coordInit": "coordinit coordinitfull",
    **{name: name for name in ("notation", "space")},
}
_MEANINGS = {
    word: (name, rank) for name, words in _SYNONYMS.items() for rank, word in enumerate(words.split())
}
_NOTE = re.compile(r"\s*[(\[](.*)[)\]]$|[ _]+([mnuµ]?s|secs?|seconds|min|minutes|h|hours)$")

Columns = Mapping[str, str]
"""The user's own word on which heading means what: {"sequence": "final_state"}."""


class Heading(NamedTuple):
    word: str
    """In lower case, without punctuation, a note, or a leading 'best'."""
    note: str
    """What stands in brackets, or a unit of time."""
    says_best: bool

    @property
    def name(self) -> str | None:
        return _MEANINGS.get(self.word, (None,))[0]


@lru_cache(maxsize=4096)
def read_heading(text: str) -> Heading:
    plain = text[:200].strip(" *`$:").lower()
    for stem, note in (
        (plain[: found.start()], found[1] or found[2]) for found in [_NOTE.search(plain)] if found
    ):
        if (heading := read_heading(stem)).word != "best":
            return heading._replace(note=note or "")
    word = re.sub("[^a-z0-9]", "", plain)
    return Heading(word if word in _MEANINGS else word.removeprefix("best"), "", "best" in word)


def parse_columns(texts: Iterable[str]) -> dict[str, str]:
    """From `NAME=HEADING`, or a heading alone for the sequences."""
    pairs = (text.partition("=") if "=" in text else ("sequence", "", text) for text in texts)
    return {name: heading for name, _, heading in pairs}


class Header:
    def __init__(self, headings: Sequence[str], line: int, chosen: Columns) -> None:
        self.headings, self.line = list(headings), line
        self._read = list(map(read_heading, headings))
        self.names = [heading.name for heading in self._read]
        self.chosen: set[int] = set()
        for name, heading in ((_name_meant(word), heading) for word, heading in chosen.items()):
            self.names = [None if own == name else own for own in self.names]
            for place in (place for place, own in enumerate(headings) if own.lower() == heading.lower()):
                self.names[place] = name
                self.chosen.add(place)

    def places(self, name: str, *, says_best: bool | None = None) -> list[int]:
        """The likeliest first. `best_energy` goes with `best_sequence`, and `energy` with `sequence`."""
        ranks = [
            (says_best not in (None, heading.says_best), _MEANINGS.get(heading.word, (0, 0))[1], place)
            for place, heading in enumerate(self._read)
            if self.names[place] == name
        ]
        return [place for *_, place in sorted(ranks)]

    def in_words(self) -> str:
        return ", ".join(map(quoted, self.headings[:20])) + ", ..." * (len(self.headings) > 20)


class Row(NamedTuple):
    """It may have fewer cells than its header. Those of JSON and Parquet keep their types."""

    line: int
    header: Header
    cells: Sequence[Any]
    text: str = ""

    def at(self, place: int | None) -> str:
        """Empty for a missing value."""
        cell = self.cells[place] if place is not None and place < len(self.cells) else None
        return "" if (text := str(cell).strip()).lower() in MISSING else text


class Line(NamedTuple):
    """Text outside a table. `header` is that of a table above it, which it does not fit."""

    line: int
    text: str
    header: Header | None = None


MISSING = ("", "-", "--", ".", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "nat")


def _name_meant(word: str) -> str:
    if name := read_heading(word).name:
        return name
    raise InputError(
        f"--column: {quoted(word)} is nothing that labsgrid reads. {suggest(word, ['sequence', *_SYNONYMS])}"
    )
