"""The sequences in a table: which column holds them, and what its rows state of them."""

import contextlib
import re
from collections.abc import Sequence

from labsgrid.common.errors import InputError, quoted
from labsgrid.problem.files.evidence import (
    PLAIN,
    Evidence,
    Given,
    Listed,
    looks_like_a_sequence,
    without_remarks,
)
from labsgrid.problem.files.headings import LOOSE, SEQUENCE, Header, Row, read_heading
from labsgrid.problem.files.stated import STATED, Stated
from labsgrid.problem.notations import NOTATIONS
from labsgrid.problem.sequence import energy

_ROWS_TRIED = 20


class SequenceColumns:
    """The one that a heading names, or else those that half of the rows show to be sequences."""

    def __init__(self, header: Header, rows: Sequence[Row], given: Given) -> None:
        self._header, self._given, self._rows = header, given, rows[:: 1 + len(rows) // _ROWS_TRIED]
        named = header.places(SEQUENCE)
        says_best = read_heading(header.headings[named[0]]).says_best if named else None
        self._stated = [(name, at) for name in STATED for at in header.places(name, says_best=says_best)[:1]]
        self._notation_place = next(iter(header.places("notation")), None)
        unnamed = [place for place, name in enumerate(header.names) if name in (None, "coordInit")]
        shown = {place: self._evidence(place) for place in (*named, *unnamed)}
        alike = [place for place in unnamed if shown[place] >= Evidence.FORM]
        self._named = [place for place in named if shown[place] >= Evidence.FORM or self._is_firm(place)]
        others = [place for place in alike if not (self._named or header.names[place])]
        self._unnamed = [place for place in others if shown[place] == Evidence.ENERGY][:1] or others
        # Each of several may be the one whose energy is stated. A column `bits` may count them.
        rivals = self._unnamed if "valueBest" in dict(self._stated) else []
        if self._named and shown[self._named[0]] < Evidence.FORM and self._named[0] not in header.chosen:
            rivals = [self._named[0], *alike]
        if len(rivals) > 1:
            both = " and ".join(quoted(header.headings[place]) for place in rivals[:2])
            raise InputError(f"both {both} may hold the sequences. Choose with --column.")
        self.is_empty = not (self._named or self._unnamed)
        unread = (place for place in (*self._named[1:], *unnamed) if place not in self._unnamed)
        self.passed_over = [header.headings[place] for place in unread if self._differs(place)]

    def _is_firm(self, place: int) -> bool:
        """A number of JSON is no sequence by its key alone."""
        is_text = any(
            isinstance(cell, str | list) for row in self._rows for cell in row.cells[place : place + 1]
        )
        return place in self._header.chosen or (
            is_text and read_heading(self._header.headings[place]).word not in LOOSE
        )

    def _tried(self, row: Row, place: int | None) -> Listed | None:
        with contextlib.suppress(InputError):
            return self._given.tried(without_remarks(row.at(place)), self._stated_by(row))
        return None

    def _evidence(self, place: int) -> Evidence:
        """The best that half of its cells have."""
        alone = self._header.names[place] == SEQUENCE or self._header.headings[place].startswith("[")
        weights = [Evidence.NONE]
        for row in (row for row in self._rows if row.at(place)):
            has_spins = isinstance(row.cells[place], list) and -1 in row.cells[place]
            weight = self._given.weigh(row.at(place), self._tried(row, place), alone=alone or has_spins)
            is_text = isinstance(row.cells[place], str | list)
            weights.append(weight if is_text or weight == Evidence.ENERGY else Evidence.NONE)
        return sorted(weights)[(len(weights) + 1) // 2 if len(weights) > 1 else 0]

    def _differs(self, place: int) -> bool:
        """Whether it holds other sequences than are read, and not the same in another notation."""
        first = next(iter(self._named or self._unnamed), None)
        pairs = (
            (self._tried(row, place), self._tried(row, first))
            for row in self._rows
            if looks_like_a_sequence(row.at(place))
        )
        return any(
            own and own.notation in PLAIN and not (read and energy(read.bits) == energy(own.bits))
            for own, read in pairs
        )

    def _stated_by(self, row: Row) -> Stated:
        return Stated.of((name, row.at(place)) for name, place in self._stated)

    def read(self, row: Row, length_above: int | None) -> list[Listed]:
        """Of several named columns, the first that is filled."""
        places = [place for place in self._named if row.at(place)][:1] or list(filter(row.at, self._unnamed))
        own, found = self._stated_by(row) if places else Stated(), []
        stated = own if own.length else own._replace(length=length_above)
        for place in places:
            text, heading = row.at(place), self._header.headings[place]
            # Only hex needs its heading to be read rightly. Papers use the other names loosely.
            names = (
                self._given.notation,
                row.at(self._notation_place),
                read_heading(heading).word.replace("hex", "hex_"),
            )
            given = Given(next((name for name in names if name in NOTATIONS), None), self._given.length)
            if any(own) or re.search("[-+0-9]", text):  # anything else is a note below a row
                found.append(Listed(*given.read(row.line, without_remarks(text), stated)[:-1], heading))
        return found
