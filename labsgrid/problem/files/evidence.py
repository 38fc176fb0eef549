"""What shows that a text is a sequence, where no heading says so: its form, or the numbers beside it."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from labsgrid.common.errors import InputError, LabsgridWarning
from labsgrid.problem.files.stated import Stated
from labsgrid.problem.notation_guess import guess_notation
from labsgrid.problem.notations import MAX_ELEMENTS, cleaned, decode, spells_half
from labsgrid.problem.sequence import energy, merit_factor

LEAST_MERIT = 2
"""Numbers that are read as runs or hex give about 1, and almost never this."""
PLAIN = ("binary", "plus_minus")
_NUMBER = re.compile(r"(0|[1-9][0-9]{0,11})(?:[.,]([0-9]{1,20}))?[*†‡.:)]?")
WORD = re.compile(r"(?<!\w)(?![0-9a-fA-F]++\b)[^\W\d_]{2}")
_SPIN = r"[-+]?1(?:\.0*+)?+(?![\w.])"
_ELEMENTS = re.compile(
    rf"(?<![\w.+-])(?:(?:0b)?[01]{{3,}}+|[-+]{{3,}}+|{_SPIN}(?:[ ,]++{_SPIN}){{2,}}+"
    r"|[-+](?:[ ,]++[-+](?!\w)){4,}+)(?![\w+-]|\.[0-9])|\[[01][01., ]{4,}+\]"
)
_MOST_LEADING_NUMBERS, _MOST_CELLS = 4, 12


class Listed(NamedTuple):
    """A sequence, where it stands in its file, and what the file says of it."""

    line: int
    bits: str
    notation: str
    from_half: bool
    stated: Stated
    column: str | None = None

    @property
    def is_confirmed(self) -> bool:
        return self.stated.energy is not None and energy(self.bits) == self.stated.energy

    @property
    def is_good(self) -> bool:
        return merit_factor(len(self.bits), energy(self.bits)) >= LEAST_MERIT


def read_one(line: int, text: str, stated: Stated, notation: str | None, length: int | None) -> Listed:
    """`length` is the user's, and must hold. A stated length that does not is the file's fault."""
    is_bits = notation is None and "0" in text and not text.strip("01") and 2 <= len(text) <= MAX_ELEMENTS
    if is_bits and (length or stated.length) in (None, len(text)):
        return Listed(line, text, "binary", False, stated)

    def read_at(length: int | None) -> Listed:
        name = notation or guess_notation(text, length, stated.energy)
        bits = decode(text, name, length)
        return Listed(line, bits, name, spells_half(text, name, len(bits)), stated)

    try:
        return read_at(length or stated.length)
    except InputError:
        if not length and stated.length:
            with contextlib.suppress(InputError):
                return read_at(None)
        raise


def tried(text: str, stated: Stated, notation: str | None, length: int | None) -> Listed | None:
    """A reading that may be wrong, and so raises and says nothing. A bare number is never hex."""
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=LabsgridWarning):
        listed = read_one(0, text, stated, notation, length)
        return (
            None
            if not notation and "hex" in listed.notation and re.fullmatch("[1-9][0-9 ]*", text)
            else listed
        )
    return None


def is_round(text: str) -> bool:
    return bool(re.fullmatch("1[01]{0,2}000+|10+", text))


def is_unmistakable(text: str, *, alone: bool) -> bool:
    """Bits or signs that no number or ruled line could be. Beside other things, that takes more of them."""
    if text.strip("01"):
        if len(text) > 10 * MAX_ELEMENTS or not re.search("[-+01].*[-+01]", text[:200]):
            return False
        try:
            text = cleaned(text)
        except InputError:
            return False
    elements = re.split("[ ,]+", text)
    if set(elements) <= {"1", "+1", "-1"} and set(elements) != {"1"}:
        return len(elements) >= 3 - alone
    if not (solid := "".join(elements)).strip("+-"):
        return len(solid) >= 2 if alone else len(solid) >= 5 and "+" in solid
    if solid.removeprefix("0b").strip("01") or is_round(text):
        return False
    if len(elements) > 1:  # single elements, or equal groups of them
        sizes = list(map(len, elements))
        return (
            "0" in solid
            and len(set(sizes[:-1])) == 1
            and sizes[-1] <= sizes[0] <= 10
            and len(solid) >= (3 if alone else 10)
        )
    return len(solid) >= (10 if not alone else 3 if solid[0] == "0" else 5)


def looks_like_a_sequence(text: str) -> bool:
    """Enough to tell the user that it was passed over."""
    digits = r"(?!10+\b)[01]{5,}+(?![\w.])|[0-9a-fA-F]{16}|(?:[0-9]{1,2}[ ,]++){6}"
    return bool(re.search(rf"(?<![\w.])(?:{digits})|[-+]{{4}}\+", text))


class Beside(NamedTuple):
    """A sequence among the numbers of a line without a header. `shape` is alike for the rows of one table."""

    listed: Listed
    numbers: list[Decimal]
    shape: tuple[int, int]
    is_sure: bool


def readings_in(text: str, stated: Stated, notation: str | None, length: int | None) -> list[Beside]:
    """Bits and signs are known by their form. Anything else is read at a length that the line gives."""
    found = list(_ELEMENTS.finditer(text)) if notation in (None, *PLAIN) else []
    plain = [
        one
        for one in found
        if is_unmistakable(one[0], alone=False) and len(re.findall("[01]|[-+](?!1)", one[0])) >= 7
    ]
    by_form = []
    for match in plain or found[:_MOST_CELLS]:
        before = _numbers(text[: match.start()][-200:])
        numbers = [*before, *_numbers(text[match.end() :][:200])]
        if listed := tried(match[0], stated, notation, length):
            value, size = energy(listed.bits), len(listed.bits)
            # The number may be a length only if the energy bears that out.
            whole = tried(match[0], Stated(2 * size - 1), notation, None) if 2 * size - 1 in numbers else None
            if (
                whole
                and size >= 4
                and not (length or is_round(match[0]))
                and value not in numbers
                and energy(whole.bits) in numbers
            ):
                listed = whole._replace(stated=stated)
            agrees = (
                listed.is_confirmed
                or len(listed.bits) in (*numbers, stated.length, length)
                or (value in numbers and size >= 5)
            )
            is_sure = bool(plain) or (agrees and not is_round(match[0]) and (size >= 5 or value in numbers))
            by_form.append(Beside(listed, numbers, (len(before), len(numbers)), is_sure))
    if any(one.is_sure and one.listed.notation == "binary" for one in by_form):
        return [one for one in by_form if one.is_sure]
    by_length = list(_at_a_given_length(text, stated, notation, length))
    confirmed = [one for one in by_length if one.is_sure]
    return confirmed[:1] or [one for one in by_form if one.is_sure] or [*by_length, *by_form][:1]


def _at_a_given_length(
    text: str, stated: Stated, notation: str | None, length: int | None
) -> Iterator[Beside]:
    """One cell, or all that follows the first few numbers."""
    marked = re.search("[\t;|&]", text)
    gap = marked[0] if marked else "," if re.match(r"\s*[0-9]+,", text) else " "
    cells = [cell.strip(' "') for cell in text.split(gap) if cell.strip()]
    spans = [(first, first + 1) for first in range(min(len(cells), _MOST_CELLS))]
    spans += [(first, len(cells)) for first in range(1, min(_MOST_LEADING_NUMBERS + 1, len(cells) - 1))]
    # In prose, or in a line that may be runs as a whole, a short reading agrees with some number by chance.
    least = (
        10
        if re.fullmatch(r"[0-9]{1,2}([ ,]++[0-9]{1,2})*+", text)
        or WORD.search("".join(cells[:1]) if marked else text)
        else 5
    )
    for first, end in spans:
        sequence, others = without_remarks(gap.join(cells[first:end])), [*cells[:first], *cells[end:]]
        numbers = _numbers("\t".join(others)) if len(others) <= _MOST_CELLS else []
        lengths = [Decimal(given)] if (given := length or stated.length) else numbers[:2]
        for given in (int(one) for one in lengths if len(sequence) > 2 and one == int(one) and others):
            if listed := tried(sequence, Stated(given, None), notation, given) or _by_energy(
                sequence, given, numbers
            ):
                rest = numbers if numbers.count(Decimal(given)) > 1 else [n for n in numbers if n != given]
                is_sure = energy(listed.bits) in (*rest, stated.energy) and given >= least
                if not (listed.from_half and listed.notation in PLAIN) or is_sure:
                    is_whole = (
                        len(sequence) >= 5 and given >= 10 and (listed.notation in PLAIN or listed.is_good)
                    )
                    yield Beside(
                        listed._replace(stated=stated), numbers, (first, len(numbers)), is_sure or is_whole
                    )


def _by_energy(text: str, length: int, numbers: list[Decimal]) -> Listed | None:
    """Where several notations fit."""
    readings = (
        tried(text, Stated(length, int(one)), None, length) for one in numbers if one == int(one) != length
    )
    return next(filter(None, readings), None)


def _numbers(text: str) -> list[Decimal]:
    """A comma is a decimal one only where other marks part the cells."""
    found = map(
        _NUMBER.fullmatch, re.split(r"[\s;|&=\"]+" if re.search("[\t;|&]", text) else r"[\s,=\"]+", text)
    )
    return [Decimal(one[1] + f".{one[2]}" * bool(one[2])) for one in found if one]


def without_remarks(text: str) -> str:
    """`3 1 1, skew-symmetric,` less its words."""
    remark = not text.isdigit() and re.search(r"[, ]\(?[^\W\d_]{2}\D*+$", text[-100:])
    return text[: -len(remark[0])].rstrip(", ") if remark and re.search("[g-z]", remark[0].lower()) else text
