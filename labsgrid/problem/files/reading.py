"""The sequences in a file. docs/sequences.md has the rules: a name, a form or an energy must show each."""

import itertools
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from labsgrid.common.errors import InputError, LabsgridWarning, quoted
from labsgrid.problem.files.columns import SequenceColumns
from labsgrid.problem.files.evidence import (
    WORD,
    Evidence,
    Given,
    Listed,
    looks_like_a_sequence,
    without_remarks,
)
from labsgrid.problem.files.headings import Columns, Header, Row
from labsgrid.problem.files.layout import one_to_a_line
from labsgrid.problem.files.lines import Find, borne_out, finds_in
from labsgrid.problem.files.markup import Lines
from labsgrid.problem.files.stated import Stated, statements_in
from labsgrid.problem.files.tables import COMMENT, TOTAL, Items, read_items, text_items
from labsgrid.problem.notations import check_length, check_notation
from labsgrid.problem.sequence import energy

Paragraph = tuple[Stated, Lines]
"""What it states, and its lines: one with words, or all the neighbours that have none."""


class NoSequenceError(InputError):
    pass


def read_sequences(
    path: Path, notation: str | None = None, length: int | None = None, columns: Columns | None = None
) -> list[Listed]:
    return Reader(str(path), notation, length).read(read_items(path, columns or {}))


def sequences_in(text: str, source: str, notation: str | None, length: int | None) -> list[Listed]:
    return Reader(source, notation, length).read(text_items(text, source, {}))


class Reader:
    def __init__(self, source: str, notation: str | None = None, length: int | None = None) -> None:
        check_length(length)
        if notation is not None:
            check_notation(notation)
        self._source, self._given, self._line = source, Given(notation, length), 0
        self._found: list[Listed] = []
        self._passed_over: set[int] = set()
        self._notes: list[str] = []
        self._refusal = ""
        """Why the first doubtful thing was not read, for a file in which nothing is."""

    def read(self, items: Items) -> list[Listed]:
        try:
            self._read_paragraphs(list(self._paragraphs(items)))
        except InputError as error:
            raise InputError(f"{self._source}:{self._line}: {error}") from None
        if not self._found:
            plain = " holds no sequence. Write one to a line, like 0000011001010."
            raise NoSequenceError(f"{self._source}:{self._refusal or plain}")
        if numbers := list(map(str, sorted(self._passed_over - {one.line for one in self._found}))):
            shown = ", ".join(numbers[:10]) + ", ..." * (len(numbers) > 10)
            self._notes.append(f"no sequence was found in these lines: {shown}")
        for note in list(dict.fromkeys(self._notes))[:10]:
            warnings.warn(f"{self._source}: {note}", LabsgridWarning, stacklevel=3)
        return sorted(self._found, key=lambda one: one.line)

    def _tables(self, items: Items) -> dict[Header, SequenceColumns]:
        rows, tables = defaultdict(list), {}
        for row in (item for item in items if isinstance(item, Row) and not TOTAL.fullmatch(item.at(0))):
            rows[row.header].append(row)
        for header, own in rows.items():
            self._line = header.line
            if (columns := SequenceColumns(header, own, self._given)).passed_over:
                names = ", ".join(map(quoted, columns.passed_over[:5]))
                self._notes.append(f"the sequences under {names} are passed over. --column chooses.")
            if not columns.is_empty:
                tables[header] = columns
            elif not self._refusal:
                self._refusal = f"{header.line}: there is no column of sequences among {header.in_words()}. "
                self._refusal += "Name it with --column."
        return tables

    def _paragraphs(self, items: Items) -> Iterator[Paragraph]:
        """Reads the tables on its way."""
        tables, length_above = self._tables(items), None

        def is_a_row(item: object) -> bool:
            """Two columns may be the places and elements of one sequence, and words between gaps be prose."""
            if not isinstance(item, Row) or item.header in tables or not item.text:
                return isinstance(item, Row)
            return len(item.header.headings) > 2 and item.text.split() != list(item.cells)

        for are_rows, group in itertools.groupby(items, key=is_a_row):
            if not are_rows:
                for paragraph in self._parted(one_to_a_line([(item.line, item.text) for item in group])):
                    length_above = paragraph[0].length or length_above
                    yield paragraph
                continue
            for row in (row for row in group if isinstance(row, Row) and row.header in tables):
                self._line = row.line
                if not TOTAL.fullmatch(row.at(0)) or looks_like_a_sequence(row.text):
                    self._found += tables[row.header].read(row, length_above)
                    self._passed_over |= {row.line} if row.at(0) or not row.text else set()

    def _parted(self, lines: Lines) -> Iterator[Paragraph]:
        wordless: Lines = []
        for self._line, line in [*lines, (0, "")]:
            text, comment = [*COMMENT.split(line, maxsplit=1), ""][:2]
            stated, text = statements_in(text) if text.strip("01") else (Stated(), text)
            stated = stated.over(statements_in(comment)[0]) if comment else stated
            text = text.strip(" \t,;:" if any(stated) else " \t")
            has_data = re.search("[-+0-9]", text) or (
                self._given.notation and re.fullmatch("[a-fA-F]+", text)
            )
            if has_data and self._continues_a_row(text):
                continue
            if has_data and not (any(stated) or WORD.search(text) or re.match(r"\[|\w+ *=", text)):
                wordless.append((self._line, text))
            elif has_data or any(stated) or not comment:
                yield from [(Stated(), wordless)] * bool(wordless)
                yield from [(stated, [(self._line, text)] * bool(has_data))] * bool(has_data or any(stated))
                wordless = []

    def _continues_a_row(self, text: str) -> bool:
        """A table may list more sequences below a row, with the other cells left out."""
        last = self._found[-1] if self._found else None
        if not last or self._line > last.line + 1 or text.isdigit():
            return False
        more = self._given._replace(length=len(last.bits)).tried(without_remarks(text), last.stated)
        self._found += [more._replace(line=self._line, column=last.column)] if more else []
        return bool(more)

    def _read_paragraphs(self, paragraphs: list[Paragraph]) -> None:
        """A statement holds for the next sequence, or in a file that ends with one, for the one before."""
        has_lines = [
            bool(lines) for _, lines in paragraphs if not lines or looks_like_a_sequence(lines[0][1])
        ]
        waiting, finds = Stated(), list[Find]()
        for number, (stated, lines) in list(enumerate(paragraphs))[
            :: -1 if has_lines[:1] > has_lines[-1:] else 1
        ]:
            if (
                lines
                and "[" in lines[0][1]
                and all(own for _, own in paragraphs[max(0, number - 1) : number + 2])
            ):
                waiting = Stated()  # a script's list takes an energy only from right beside it
            own = self._finds(lines, stated.over(waiting), number)
            is_used = any(find.evidence >= Evidence.FORM for find in own)
            waiting = Stated() if is_used else waiting if lines else stated.over(waiting)
            finds += own
        is_only = len(paragraphs) == len(finds) == 1 and len(paragraphs[0][1]) == 1
        if is_only and not (finds[0].numbers or re.fullmatch(r"\d+\W+\d+", paragraphs[0][1][0][1])):
            finds = [finds[0]._replace(evidence=Evidence.FORM)]
        for find in borne_out(finds):
            self._found.append(find.listed)
            if find.numbers and find.listed.stated.energy is None:
                self._notes.append(
                    "no number beside the sequences is their energy. A header says what they are."
                )

    def _finds(self, lines: Lines, stated: Stated, paragraph: int) -> list[Find]:
        """The lines are one wrapped sequence only if a length or an energy says so."""
        length, is_ragged = self._given.length or stated.length, _looks_wrapped(lines)
        if len(lines) > 1 and (length or stated.energy):
            joined = self._given.tried(" ".join(text.rstrip("\\") for _, text in lines), stated)
            is_whole = joined and (is_ragged or not joined.from_half or joined.notation.endswith("half"))
            if joined and is_whole and (length or energy(joined.bits) == stated.energy):
                return [Find(joined._replace(line=lines[0][0]), Evidence.FORM, (), (paragraph, None))]
        finds = []
        for self._line, text in lines:
            finds += (own := finds_in(self._line, text, stated, self._given, paragraph))
            if not any(find.evidence >= Evidence.FORM for find in own):
                self._doubt(text, stated, has_reading=bool(own))
        if is_ragged and not length and finds and not any(find.numbers for find in finds):
            advice = (
                f"If lines {lines[0][0]} to {self._line} are one wrapped sequence, give its length with --L."
            )
            if len(lines[-1][1]) < 2:
                raise InputError(f"{quoted(text)} is too short for a sequence. {advice}")
            self._notes.append(f"each line is read as a sequence. {advice}")
        return finds

    def _doubt(self, text: str, stated: Stated, *, has_reading: bool) -> None:
        if (
            looks_like_a_sequence(text)
            or (has_reading and not WORD.search(text))
            or re.fullmatch(r"(?![1-9][0-9]{0,5}$|10+$)\w{3,}", text)
        ):
            self._passed_over.add(self._line)
        if not (self._refusal or WORD.search(text)):
            try:
                with warnings.catch_warnings(action="ignore", category=LabsgridWarning):
                    one = self._given.read(self._line, text, stated)
                self._refusal = (
                    f"{self._line}: {quoted(text)} may be numbers, or a sequence of L={len(one.bits)}. "
                )
                self._refusal += f"For the sequence, add --notation {one.notation}."
            except InputError as error:
                self._refusal = f"{self._line}: {error}"


def _looks_wrapped(lines: Lines) -> bool:
    if len(lines) < 2:
        return False
    *widths, last_width = (len(text) for _, text in lines)
    *go_on, last_goes_on = (text.endswith((",", "\\")) for _, text in lines)
    return (max(widths) - min(widths) <= 3 and last_width < min(widths)) or (all(go_on) and not last_goes_on)
