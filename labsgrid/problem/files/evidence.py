"""What shows that a text is a sequence, where no heading says so: its form, or the numbers beside it."""

import contextlib
import re
import warnings
from collections.abc import Sequence
from decimal import Decimal
from enum import IntEnum
from typing import NamedTuple

from labsgrid.common.errors import InputError, LabsgridWarning
from labsgrid.problem.files.stated import Stated
from labsgrid.problem.notation_guess import guess_notation
from labsgrid.problem.notations import MAX_ELEMENTS, cleaned, decode, spells_half
from labsgrid.problem.sequence import energy, merit_factor

LEAST_MERIT = 2
"""Numbers that are read as runs or hex give about 1, and almost never this."""
PLAIN = ("binary", "plus_minus")
WORD = re.compile(r"(?<!\w)(?![0-9a-fA-F]++\b)[^\W\d_]{2}")
ROUND = re.compile("1[01]{0,2}000+|10+")


class Listed(NamedTuple):
    """A sequence, where it stands in its file, and what the file says of it."""

    line: int
    bits: str
    notation: str
    from_half: bool
    stated: Stated
    column: str | None = None


class Evidence(IntEnum):
    NONE = 0
    WEAK = 1
    """It counts only among its like."""
    FORM = 2
    ENERGY = 3


class Given(NamedTuple):
    """What the user has said of all sequences."""

    notation: str | None = None
    length: int | None = None

    def read(self, line: int, text: str, stated: Stated) -> Listed:
        """The user's length must hold. A stated length that does not is the file's fault."""
        is_bits = (
            not self.notation and "0" in text and not text.strip("01") and 2 <= len(text) <= MAX_ELEMENTS
        )
        if is_bits and (self.length or stated.length) in (None, len(text)):
            return Listed(line, text, "binary", False, stated)

        def read_at(length: int | None) -> Listed:
            name = self.notation or guess_notation(text, length, stated.energy)
            bits = decode(text, name, length)
            return Listed(line, bits, name, spells_half(text, name, len(bits)), stated)

        try:
            return read_at(self.length or stated.length)
        except InputError:
            if not self.length and stated.length:
                with contextlib.suppress(InputError):
                    return read_at(None)
            raise

    def tried(self, text: str, stated: Stated) -> Listed | None:
        """A reading that may be wrong, and so raises and says nothing. A bare number is never hex."""
        with (
            contextlib.suppress(InputError),
            warnings.catch_warnings(action="ignore", category=LabsgridWarning),
        ):
            listed = self.read(0, text, stated)
            is_a_number = "hex" in listed.notation and re.fullmatch("[1-9][0-9 ]*", text)
            return None if is_a_number and not self.notation else listed
        return None

    def weigh(
        self, text: str, listed: Listed | None, numbers: Sequence[Decimal] = (), *, alone: bool
    ) -> Evidence:
        """A short reading agrees with some number by chance, so beside other things it needs more."""
        has_form = is_unmistakable(text, alone=alone)
        if listed is None or (ROUND.fullmatch(text) and not self.notation):
            return Evidence.FORM if has_form else Evidence.NONE
        size, value = len(listed.bits), energy(listed.bits)
        has_length = size in (*numbers, listed.stated.length, self.length)
        has_energy = value == listed.stated.energy or list(numbers).count(Decimal(value)) > (value == size)
        is_plain, is_good = listed.notation in PLAIN, merit_factor(size, value) >= LEAST_MERIT
        if has_energy and (alone or size >= 5 or (is_plain and has_length)):
            return Evidence.ENERGY
        if listed.from_half and is_plain and size not in (listed.stated.length, self.length):
            return Evidence.NONE
        if alone:
            has_form |= bool(self.notation) or (has_length and not (text.isdigit() and len(text) < 4))
            has_form |= is_good and (len(re.split("[ ,]+", text)) >= 5 or bool(re.search("[a-zA-Z]", text)))
        if has_form or (
            has_length and len(text) >= 4 + text.isdigit() and (is_plain or (is_good and size >= 10))
        ):
            return Evidence.FORM
        return Evidence.WEAK if has_length or (alone and is_good and len(text) > 2) else Evidence.NONE


def is_unmistakable(text: str, *, alone: bool) -> bool:
    """Bits or signs that no number or ruled line could be."""
    if text.strip("01"):
        try:
            text = cleaned(text)
        except InputError:
            return False
    elements = re.split("[ ,]+", text)
    solid, sizes = "".join(elements), list(map(len, elements))
    if set(elements) <= {"1", "+1", "-1"} and set(elements) != {"1"}:
        return len(elements) >= (2 if alone else 7)
    if not solid.strip("+-"):
        return len(solid) >= 2 if alone else len(solid) >= 7 and "+" in solid
    if solid.removeprefix("0b").strip("01") or ROUND.fullmatch(text):
        return False
    is_grouped = len(set(sizes[:-1])) == 1 and sizes[-1] <= sizes[0] <= 10 and "0" in solid
    if len(elements) > 1 and not (
        is_grouped
        or (alone and all(re.fullmatch("0[01]{4,}|(?!1[01]{0,2}0+$)[01]{10,}", one) for one in elements))
    ):
        return False
    return len(solid) >= (10 if not alone else 3 if solid[0] == "0" or is_grouped else 5)


def looks_like_a_sequence(text: str) -> bool:
    """Enough to tell the user that it was passed over."""
    digits = r"(?!10+\b)[01]{5,}+(?![\w.])|[0-9a-fA-F]{16}|(?:[0-9]{1,2}[ ,]++){6}|(?:-?1[ ,]++){3}-1"
    return bool(re.search(rf"(?<![\w.])(?:{digits})|[-+]{{4}}\+", text))


def without_remarks(text: str) -> str:
    """`3 1 1, skew-symmetric,` less its words."""
    remark = not text.isdigit() and re.search(r"[, ]\(?[^\W\d_]{2}\D*+$", text[-100:])
    return text[: -len(remark[0])].rstrip(", ") if remark and re.search("[g-z]", remark[0].lower()) else text
