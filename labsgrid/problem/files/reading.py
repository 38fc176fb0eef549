"""The sequences in a file. docs/sequences.md has the rules: a heading, a form or an energy must show each."""

import itertools
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from labsgrid.common.errors import InputError, LabsgridWarning, quoted
from labsgrid.problem.files import evidence
from labsgrid.problem.files.columns import SequenceColumns
from labsgrid.problem.files.evidence import (
    WORD,
    Beside,
    Listed,
    is_unmistakable,
    read_one,
    tried,
    without_remarks,
)
from labsgrid.problem.files.headings import LOOSE, SEQUENCE, Columns, Header, Line, Row, read_heading
from labsgrid.problem.files.layout import one_to_a_line
from labsgrid.problem.files.markup import Lines
from labsgrid.problem.files.stated import Stated, is_printed_as, statements_in
from labsgrid.problem.files.tables import COMMENT, TOTAL, Items, read_items, text_items
from labsgrid.problem.notation_guess import warn_if_joined
from labsgrid.problem.notations import check_length, check_notation
from labsgrid.problem.sequence import energy, merit_factor

_LABEL = re.compile(r"[\s*\"']*+([A-Za-z_][\w ]{0,40}?)[*\"']*+(?:\s*+[:=]\s*+|\s++(?=[^\sA-Za-z]))(.+)")
_DAMAGED = re.compile(r"(?=(?:[^01\s]?[01]){10})\w++|\[?[-+01][-+01, ]++(?:\.\.\.|…)[-+01., \]]++")
"""Bits with a slip in them, or with elements left out."""


class NoSequenceError(InputError):
    pass


def read_sequences(
    path: Path, notation: str | None = None, length: int | None = None, columns: Columns | None = None
) -> list[Listed]:
    return Reader(str(path), notation, length).read(read_items(path, columns or {}))


def sequences_in(text: str, source: str, notation: str | None, length: int | None) -> list[Listed]:
    return Reader(source, notation, length).read(text_items(text, source, {}))


@dataclass
class _Block:
    """Neighbouring lines that hold no words: several sequences, one that is wrapped, or mere numbers."""

    stated: Stated
    lines: Lines = field(default_factory=list)
    is_named: bool = False


class Reader:
    def __init__(self, source: str, notation: str | None = None, length: int | None = None) -> None:
        check_length(length)
        if notation is not None:
            check_notation(notation)
        self._source, self._notation, self._length = source, notation, length
        self._found: list[Listed | Beside | _Block] = []
        self._stated = Stated()
        """For the sequence to come."""
        self._block: _Block | None = None
        self._states_first = self._has_words = False
        self._passed_over: set[int] = set()
        self._notes: list[str] = []
        self._refusals: list[str] = []
        """Why something was not read, for a file in which nothing is."""
        self._line = self._stated_line = 0

    def read(self, items: Items) -> list[Listed]:
        try:
            sequences = self._sequences(items)
        except InputError as error:
            raise InputError(f"{self._source}:{self._line}: {error}") from None
        if not sequences:
            plain = " holds no sequence. Write one to a line, like 0000011001010."
            raise NoSequenceError(f"{self._source}:{next(iter(self._refusals), plain)}")
        if numbers := list(map(str, sorted(self._passed_over))):
            shown = ", ".join(numbers[:10]) + ", ..." * (len(numbers) > 10)
            self._notes.append(f"no sequence was found in these lines: {shown}")
        for note in list(dict.fromkeys(self._notes))[:10]:
            warnings.warn(f"{self._source}: {note}", LabsgridWarning, stacklevel=3)
        return sequences

    def _sequences(self, items: Items) -> list[Listed]:
        tables = self._tables(items)
        # Two columns may be the places and the elements of one sequence, and words between gaps may be prose.
        items = [
            Line(item.line, item.text)
            if isinstance(item, Row) and item.header not in tables and _may_be_lines(item)
            else item
            for item in items
        ]
        for is_row, group in itertools.groupby(items, key=lambda item: isinstance(item, Row)):
            own = list(group)
            for item in own if is_row else ():
                self._take_row(item, tables.get(item.header))  # type: ignore[arg-type]
            for self._line, text in () if is_row else one_to_a_line([item[:2] for item in own]):  # type: ignore[misc]
                self._take_line(text)
        if any(self._stated) and not self._states_first:
            self._move_statements_back()
        beside = self._with_statements([item for item in self._found if isinstance(item, Beside)])
        unpacked = (
            self._unpack(item)
            if isinstance(item, _Block)
            else next(beside)
            if isinstance(item, Beside)
            else [item]
            for item in self._found
        )
        return [one for own in unpacked for one in own]

    def _tables(self, items: Items) -> dict[Header, SequenceColumns]:
        rows, tables = defaultdict(list), {}
        for row in (item for item in items if isinstance(item, Row) and not TOTAL.fullmatch(item.at(0))):
            rows[row.header].append(row)
        for header, own in rows.items():
            self._line = header.line
            columns = SequenceColumns(header, own, self._notation, self._length)
            if columns.passed_over:
                names = ", ".join(map(quoted, columns.passed_over[:5]))
                self._notes.append(f"the sequences under {names} are passed over. --column chooses.")
            if columns.is_empty:
                self._refusals.append(
                    f"{header.line}: there is no column of sequences among {header.in_words()}. "
                    "Name it with --column."
                )
            else:
                tables[header] = columns
        return tables

    def _take_row(self, row: Row, columns: SequenceColumns | None) -> None:
        self._line, self._block = row.line, None
        if columns and not (TOTAL.fullmatch(row.at(0)) and not evidence.looks_like_a_sequence(row.text)):
            self._found += (found := columns.read(row, self._stated.length))
            if not found and (row.at(0) or not row.text):
                self._passed_over.add(row.line)

    def _take_line(self, line: str) -> None:
        text, comment = line, ""
        if line.strip("01"):
            text, comment = [*COMMENT.split(line, maxsplit=1), ""][:2]
            stated, text = statements_in(text)
            stated, text = (
                stated.over(statements_in(comment)[0]),
                text.strip(" \t,;:" if any(stated) else " \t"),
            )
        else:
            stated = Stated()
        label = _LABEL.fullmatch(text) if text[:1] not in "01" else None
        heading = read_heading(label[1]) if label else None
        if not re.search("[-+0-9]", text) and not (self._notation and re.fullmatch("[a-fA-F]+", text)):
            self._block = None if any(stated) or not comment else self._block
            self._states_first |= any(stated) and not self._found
            self._stated = stated.over(self._stated)
            self._stated_line = self._line if any(stated) else self._stated_line
            self._has_words |= bool(text)
        elif self._continues_a_row(text):
            pass
        elif heading and heading.name == "coordInit":
            self._passed_over.add(self._line)
        elif (
            label
            and heading
            and not WORD.search(without_remarks(label[2]))
            and (heading.name == SEQUENCE or label[2][0] in "[({'\"")
        ):
            is_named = heading.name == SEQUENCE and heading.word not in LOOSE
            is_number = evidence.is_round(label[2]) or re.fullmatch(
                r"0|[1-9][0-9]{0,3}" if is_named else r"0|[1-9][0-9]{0,8}", label[2]
            )
            if is_number and not self._is_sure_alone(
                label[2], tried(label[2], stated.over(self._stated), self._notation, self._length)
            ):
                return
            if not self._take_beside(label[2], stated):
                self._take_alone(label[2], stated, is_labelled=True, is_named=is_named)
        elif not self._take_beside(text, stated):
            if not WORD.search(without_remarks(text)) or _DAMAGED.fullmatch(text):
                self._take_alone(text, stated)
            elif evidence.looks_like_a_sequence(text):
                self._passed_over.add(self._line)

    def _continues_a_row(self, text: str) -> bool:
        """A table may list more sequences below a row, with the other cells left out."""
        last = self._found[-1] if self._found else None
        if isinstance(last, Listed) and last.column and self._line - last.line < 2 and not text.isdigit():
            if more := tried(without_remarks(text), last.stated, self._notation, len(last.bits)):
                self._found.append(more._replace(line=self._line, column=last.column))
            return bool(more)
        return False

    def _take_beside(self, text: str, stated: Stated) -> bool:
        """Whether the line is a sequence with words or numbers beside it."""
        if (
            not re.search(r"[\s,;|&:=]", text)
            or is_unmistakable(text, alone=True)
            or _DAMAGED.fullmatch(text)
        ):
            return False
        pieces = text.split()
        if all(is_unmistakable(piece, alone=True) for piece in pieces) and not WORD.search(text):
            return False
        if (
            (given := self._length or stated.length)
            and not WORD.search(text)
            and tried(text, stated, self._notation, given)
        ):
            return False
        own = stated.over(self._stated._replace(length=None))
        readings = evidence.readings_in(text, own, self._notation, self._length)
        if readings and readings[0].is_sure:
            self._stated, self._block = Stated(), None
        elif not readings or self._is_sure_alone(text, tried(text, stated, self._notation, self._length)):
            return False
        else:  # the rows around it may yet bear it out
            is_below_a_row = any(isinstance(one, Beside) for one in self._found[-1:])
            if not (is_below_a_row or WORD.search(text)):
                return False
        self._found += [one._replace(listed=one.listed._replace(line=self._line)) for one in readings]
        return True

    def _take_alone(
        self, text: str, stated: Stated, *, is_labelled: bool = False, is_named: bool = False
    ) -> None:
        """A script's `n = 4` is its own business, so a list takes only an energy from just above it."""
        if self._block is None or any(stated) or is_labelled or text.startswith("["):
            above = self._stated
            if text.startswith("[") and not is_named:
                above = above._replace(length=None) if self._line - self._stated_line <= 3 else Stated()
            self._block, self._stated = _Block(stated.over(above), is_named=is_named), Stated()
            self._found.append(self._block)
        self._block.lines.append((self._line, without_remarks(text)))
        self._has_words |= is_labelled
        self._block = None if any(stated) or is_labelled else self._block

    def _move_statements_back(self) -> None:
        """For a file in which each energy stands below its sequence."""
        following = self._stated
        for index, item in reversed(list(enumerate(self._found))):
            if isinstance(item, _Block):
                item.stated, following = following, item.stated
            elif isinstance(item, Beside):
                self._found[index] = item._replace(listed=item.listed._replace(stated=following))
                following = item.listed.stated

    def _with_statements(self, rows: list[Beside]) -> Iterator[list[Listed]]:
        """Without a header, a place holds L, E or F if it does so in half of the rows of one shape."""
        by_shape, places = defaultdict(list), {}
        for row in rows:
            by_shape[row.shape].append(row)
        for shape, own in by_shape.items():
            places[shape] = _stated_places(own[:50]) if any(row.is_sure for row in own) else None
        for row in rows:
            if (found := places[row.shape]) is None or not (row.is_sure or found[0] is not None):
                self._passed_over.add(row.listed.line)
                yield []
                continue
            length, value, merit = (None if place is None else row.numbers[place] for place in found)
            stated = row.listed.stated.over(Stated(length and int(length), value and int(value), merit))  # type: ignore[arg-type]
            if stated.energy is None and len(row.numbers) > sum(place is not None for place in found):
                self._notes.append(
                    "numbers beside the sequences are not checked, since none is their energy. "
                    "A header says what they are."
                )
            yield [row.listed._replace(stated=stated)]

    def _is_sure_alone(self, text: str, listed: Listed | None) -> bool:
        if listed is None or evidence.is_round(text):
            return bool(listed and (listed.is_confirmed or self._notation))
        has_many_runs = len(re.split("[ ,]+", text)) >= 5 or bool(re.search("[a-zA-Z]", text))
        is_expected = len(listed.bits) == (self._length or listed.stated.length) and not re.fullmatch(
            "[1-9][0-9]{0,2}", text
        )
        return (
            bool(self._notation) or is_expected or listed.is_confirmed or (has_many_runs and listed.is_good)
        )

    def _unpack(self, block: _Block) -> list[Listed]:
        if joined := self._joined(block):
            return [joined]
        first, last, stated = block.lines[0][0], block.lines[-1][0], block.stated
        is_unsure = not (self._length or stated.length)
        may_be_wrapped = first < last and is_unsure and _looks_wrapped(block.lines)
        advice = f"If lines {first} to {last} are one wrapped sequence, give its length with --L."
        sure, doubtful = [], []
        for self._line, text in block.lines:
            has_form = block.is_named or is_unmistakable(text, alone=True) or bool(_DAMAGED.fullmatch(text))
            has_form = has_form or all(is_unmistakable(piece, alone=True) for piece in text.split())
            if has_form or self._is_sure_alone(
                text, listed := tried(text, stated, self._notation, self._length)
            ):
                sure.append(read_one(self._line, text, stated, self._notation, self._length))
                if is_unsure and text.strip("01"):
                    warn_if_joined(text, sure[-1].notation, len(sure[-1].bits))
            elif may_be_wrapped and sure and not text.strip("01+-") and len(text) < 2:
                raise InputError(f"{quoted(text)} is too short for a sequence. {advice}")
            else:
                doubtful.append((self._line, text, listed))
        # A few bits or runs may be mere numbers. They count among their like, or in a file with nothing else.
        is_only = len(self._found) == 1 == len(block.lines) and not self._has_words
        for self._line, text, listed in doubtful:
            has_its_like = listed and any(one.notation == listed.notation for one in sure)
            is_long = len(text) >= 3 and not evidence.is_round(text)
            if (
                listed
                and is_long
                and (has_its_like or (is_only and not re.fullmatch(r"\d+\W+\d+", text)))
                and (listed.is_good or may_be_wrapped)
            ):
                sure.append(listed._replace(line=self._line))
            else:
                self._pass_over(text, stated, listed)
        self._notes += [f"each line is read as a sequence. {advice}"] * (may_be_wrapped and len(sure) > 1)
        return sorted(sure) if doubtful else sure

    def _pass_over(self, text: str, stated: Stated, listed: Listed | None) -> None:
        if (
            (listed and listed.is_good and len(text) > 2)
            or evidence.looks_like_a_sequence(text)
            or re.fullmatch(r"(?!10+$)\w{7,}", text)
        ):
            self._passed_over.add(self._line)
        if len(self._refusals) < 10:
            try:
                with warnings.catch_warnings(action="ignore", category=LabsgridWarning):
                    one = read_one(self._line, text, stated, self._notation, self._length)
                cause = f"{quoted(text)} may be numbers, or a sequence of L={len(one.bits)}. "
                cause += f"For the sequence, add --notation {one.notation}."
            except InputError as error:
                cause = str(error)
            self._refusals.append(f"{self._line}: {cause}")

    def _joined(self, block: _Block) -> Listed | None:
        """The lines as one sequence, if a length or an energy says that they are."""
        length = self._length or block.stated.length
        if len(block.lines) > 1 and (length or block.stated.energy):
            text = " ".join(text.rstrip("\\") for _, text in block.lines)
            joined = tried(text, block.stated, self._notation, length)
            if joined and (
                not joined.from_half or joined.notation.endswith("half") or _looks_wrapped(block.lines)
            ):
                return joined._replace(line=block.lines[0][0]) if length or joined.is_confirmed else None
        return None


def _may_be_lines(row: Row) -> bool:
    return bool(row.text) and (len(row.header.headings) == 2 or row.text.split() == list(row.cells))


def _stated_places(rows: list[Beside]) -> list[int | None]:
    """Of L, E and F among the rows' numbers."""
    truths = [(len(row.listed.bits), energy(row.listed.bits)) for row in rows]
    tests = (
        lambda number, length, _: number == length,
        lambda number, _, value: number == value,
        lambda number, *truth: "." in str(number) and is_printed_as(merit_factor(*truth), number),
    )
    places: list[int | None] = []
    for test in tests:
        free = (place for place in range(len(rows[0].numbers)) if place not in places)
        votes = {
            place: sum(test(row.numbers[place], *truth) for row, truth in zip(rows, truths, strict=True))
            for place in free
        }
        places.append(next((place for place, count in votes.items() if 2 * count >= len(rows)), None))
    return places


def _looks_wrapped(lines: Lines) -> bool:
    *widths, last_width = (len(text) for _, text in lines)
    goes_on = [text.endswith((",", "\\")) for _, text in lines]
    return (max(widths) - min(widths) <= 3 and last_width < min(widths)) or (
        all(goes_on[:-1]) and not goes_on[-1]
    )
