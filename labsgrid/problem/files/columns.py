"""The sequences in a table: which column holds them, and what its rows state of them."""

import re
from collections.abc import Iterator, Sequence

from labsgrid.common.errors import InputError, quoted
from labsgrid.problem.files.evidence import PLAIN, Listed, is_unmistakable, read_one, tried, without_remarks
from labsgrid.problem.files.headings import LOOSE, SEQUENCE, Header, Row, read_heading
from labsgrid.problem.files.stated import STATED, Stated
from labsgrid.problem.notations import NOTATIONS
from labsgrid.problem.sequence import energy

_ROWS_TRIED = 20


class SequenceColumns:
    """Those that a heading names, or else those that most rows show to be sequences."""

    def __init__(self, header: Header, rows: Sequence[Row], notation: str | None, length: int | None) -> None:
        self._header, self._notation, self._length = header, notation, length
        named = header.places(SEQUENCE)
        says_best = read_heading(header.headings[named[0]]).says_best if named else None
        self._stated = [
            (name, place) for name in STATED for place in header.places(name, says_best=says_best)[:1]
        ]
        self._notation_place = next(iter(header.places("notation")), None)
        self._named = [place for place in named if self._holds_sequences(place, rows, is_named=True)]
        unnamed = [place for place, name in enumerate(header.names) if name in (None, "coordInit")]
        alike = [place for place in unnamed if self._holds_sequences(place, rows, is_named=False)]
        # A column `bits` may count them.
        if (
            alike
            and self._named
            and self._named[0] not in header.chosen
            and not self._has_evidence(self._named[0], rows, is_named=True)
        ):
            both = " and ".join(quoted(header.headings[place]) for place in (self._named[0], alike[0]))
            raise InputError(
                f"of {both}, one has the name of sequences and the other their form. Choose with --column."
            )
        self._unnamed = (
            [] if self._named or header.chosen & set(named) else [p for p in alike if not header.names[p]]
        )
        if len(self._unnamed) > 1 and "valueBest" in dict(self._stated):
            self._unnamed = self._confirmed_among(self._unnamed, rows)
        self.is_empty = not (self._named or self._unnamed)
        others = [place for place in (*self._named[1:], *alike) if place not in self._unnamed]
        self.passed_over = [header.headings[place] for place in others if self._differs(place, rows)]

    def _readings(self, place: int, rows: Sequence[Row]) -> Iterator[tuple[Row, Listed | None]]:
        for row in [row for row in rows if row.at(place)][:_ROWS_TRIED]:
            try:
                yield (
                    row,
                    tried(without_remarks(row.at(place)), self.stated_by(row), self._notation, self._length),
                )
            except InputError:
                yield row, None

    def _holds_sequences(self, place: int, rows: Sequence[Row], *, is_named: bool) -> bool:
        heading = self._header.headings[place]
        is_text = any(isinstance(row.cells[place], str | list) for row in rows if place < len(row.cells))
        if place in self._header.chosen or (is_named and is_text and read_heading(heading).word not in LOOSE):
            return True
        return self._has_evidence(place, rows, is_named=is_named)

    def _has_evidence(self, place: int, rows: Sequence[Row], *, is_named: bool) -> bool:
        is_alone, votes = is_named or self._header.headings[place].startswith("["), []
        for row, listed in self._readings(place, rows):
            text = row.at(place)
            has_form = isinstance(row.cells[place], str | list) and is_unmistakable(text, alone=is_alone)
            is_long = listed is not None and len(listed.bits) >= 5 and not text.replace(".", "", 1).isdigit()
            fits = listed and is_long and len(listed.bits) == (self._length or listed.stated.length)
            is_confirmed = listed and listed.is_confirmed and (is_named or len(listed.bits) >= 5)
            votes.append(has_form or is_confirmed or (listed and fits and (is_named or listed.is_good)))
        return 2 * sum(map(bool, votes)) >= max(1, len(votes))

    def _confirmed_among(self, places: list[int], rows: Sequence[Row]) -> list[int]:
        confirmed = [p for p in places if any(one and one.is_confirmed for _, one in self._readings(p, rows))]
        if not confirmed:
            both = " and ".join(quoted(self._header.headings[place]) for place in places[:2])
            raise InputError(
                f"both {both} hold sequences, and neither has the stated energy. Choose with --column."
            )
        return confirmed[:1]

    def _differs(self, place: int, rows: Sequence[Row]) -> bool:
        """Whether it holds other sequences than are read, and not the same in another notation."""
        first = next(iter(self._named or self._unnamed), None)
        for row, listed in self._readings(place, rows):
            read = listed and tried(
                without_remarks(row.at(first)), listed.stated, self._notation, self._length
            )
            if (
                listed
                and listed.notation in PLAIN
                and not (read and energy(read.bits) == energy(listed.bits))
            ):
                return True
        return False

    def stated_by(self, row: Row) -> Stated:
        return Stated.of((name, row.at(place)) for name, place in self._stated)

    def _notation_of(self, row: Row, heading: str) -> str | None:
        """Only hex needs its heading to be read rightly. Papers use the other names loosely."""
        named = (row.at(self._notation_place), read_heading(heading).word.replace("hex", "hex_"))
        return next((name for name in named if name in NOTATIONS and name not in PLAIN), None)

    def read(self, row: Row, length_above: int | None) -> list[Listed]:
        """Of several named columns, the first that is filled."""
        places = [place for place in self._named if row.at(place)][:1] or filter(row.at, self._unnamed)
        own, found = self.stated_by(row), []
        stated = own if own.length else own._replace(length=length_above)
        for place in places:
            text, heading = row.at(place), self._header.headings[place]
            # Anything else is a note below a row.
            if any(own) or re.search("[-+0-9]", text):
                notation = self._notation or self._notation_of(row, heading)
                listed = read_one(row.line, without_remarks(text), stated, notation, self._length)
                found.append(Listed(*listed[:-1], heading))
        return found
