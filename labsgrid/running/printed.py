"""The sequence, and the count of probes, in a line that an outside program printed."""

import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import filterfalse
from typing import NamedTuple

from labsgrid.common.errors import InputError, LabsgridError, quoted
from labsgrid.common.quantities import MAX_COUNT
from labsgrid.problem.files.evidence import LEAST_MERIT, PLAIN
from labsgrid.problem.notation_guess import fitting_notations
from labsgrid.problem.notations import decode
from labsgrid.problem.sequence import energy, is_skew, merit_factor
from labsgrid.spec.keys.programs import Program

_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_NUMBER = r"[0-9]{1,3}(?:[,_][0-9]{3}){1,6}|[0-9]{1,19}(?:\.[0-9]*)?(?:[eE][-+]?[0-9]{1,2})?"
_ENDS_IN_NUMBER = re.compile(rf"[\s,;]({_NUMBER})$")
_FEWEST_DIGITS = 7
_WORD = re.compile(r"[=:]|\b[a-fA-F]*+[g-zG-Z][A-Za-z]*+\b")
_WORD_BUT_NO_ARRAY = re.compile(rf"(?!\s*(?:\[|array|tensor|np\.)+(?:\(|np\.)).*?(?:{_WORD.pattern})")
_ELEMENTS_AS_ONES = bytes.maketrans(b"0+-", b"111")


class Printed(NamedTuple):
    energy: int
    bits: str
    number: Decimal | None
    """What stands where a count of probes may."""
    is_digits: bool
    """Whether it was read from the digits of one number, as a counter could be."""


def lines_to_read(text: str, program: Program, length: int) -> Iterator[str]:
    """A quick sieve, for programs that print a million other lines a second."""
    lines = (_COLOUR.sub("", text) if "\x1b" in text else text).split("\n")
    if program.pattern:
        return filter(re.compile(program.pattern).search, lines)
    has_arrays = "array(" in text or "tensor(" in text or "[np." in text
    wordless = filterfalse((_WORD_BUT_NO_ARRAY.match if has_arrays else _WORD.search), lines)
    return (
        wordless
        if program.notation
        else (line for line in wordless if not _begins_with_a_count(line, length))
    )


def _begins_with_a_count(line: str, length: int) -> bool:
    """A short number, or one whose digits, taken as runs, give neither the sequence nor its half."""
    first = (line.split(None, 1) or [""])[0]
    if (
        len(first) < 3
        or not (first.isascii() and first.isdigit())
        or first[0] == "0"
        or not first.strip("01")
    ):
        return False
    return len(first) < _FEWEST_DIGITS or sum(first.encode()) - ord("0") * len(first) not in (
        length,
        length // 2 + 1,
    )


def unread_in(text: str, length: int) -> Iterator[str]:
    """Bits or signs of the very length, wherever they stand in a line."""
    if b"1" * length in text.encode(errors="replace").translate(_ELEMENTS_AS_ONES):
        for found in re.finditer(rf"[01+-]{{{length}}}", text):
            around = text[max(found.start() - 1, 0) : found.end() + 1]
            if length >= 10 and re.fullmatch(
                rf"[^\w+-]?(?:[01]{{{length}}}|[-+]{{{length}}})[^\w+-]?", around
            ):
                yield found[0].translate({ord("+"): "1", ord("-"): "0"})


def read_printed(line: str, program: Program, length: int) -> Printed | None:
    """None for any other line. The energy is ours: nothing that the program claims is believed."""
    line = _COLOUR.sub("", line)
    for text, number in _by_pattern(line, program.pattern) if program.pattern else _by_position(line.strip()):
        if readings := _readings(text, program, length):
            value = Decimal(re.sub("[,_]", "", number)) if re.fullmatch(_NUMBER, number) else None
            is_digits = not (program.notation or program.pattern) and bool(
                re.fullmatch("[1-9][0-9]*", text) and text.strip("01")
            )
            return Printed(*min((energy(bits), bits) for bits in readings), value, is_digits)
    return None


class Counts:
    """The numbers after a run's sequences, which count probes only while nothing speaks against it."""

    def __init__(self) -> None:
        self._last: Decimal | None = None
        self._fault: str | None = None
        self._are_energies = True

    @property
    def doubt(self) -> str | None:
        return self._fault or ("they are the energies" if self._are_energies and self._last else None)

    def take(self, printed: Printed, is_lower: bool) -> int | None:
        """The count, if it may be one."""
        if (number := printed.number) is None or self._fault:
            return None
        if number != number.to_integral_value() or number > MAX_COUNT:
            self._fault = f"{number} is no whole count"
        elif self._last is not None and (number < self._last or (number == self._last and is_lower)):
            self._fault = f"{number} follows {self._last}, and a count must rise"
        self._last, self._are_energies = number, self._are_energies and number == printed.energy
        return None if self._fault else int(number)


def _by_position(line: str) -> list[tuple[str, str]]:
    count = _ENDS_IN_NUMBER.search(line, max(0, len(line) - 50))
    return [(line, ""), *([(line[: count.start()], count[1])] if count else [])]


def _by_pattern(line: str, pattern: str) -> list[tuple[str, str]]:
    if not (found := re.search(pattern, line)):
        return []
    named = found.groupdict("")
    text, count, *_ = (
        (named["sequence"], named.get("probes", "")) if named else (*(found.groups("") or [found[0]]), "")
    )
    return [(text, re.sub("[,_ ]", "", count))]


def _readings(text: str, program: Program, length: int) -> list[str]:
    """Hex may be padded at either end, so there can be several."""
    if 70 * len(text) < length or not re.search("[-+−0-9a-fA-F]", text):
        return []
    if (
        len(text) == length
        and not text.strip("01")
        and not program.notation
        and "0" in text
        and program.space == "full"
    ):
        return [text]
    try:
        named = program.notation
        fitting = {named: decode(text, named, length)} if named else fitting_notations(text, length)
    except InputError:
        return []
    is_a_number = not (named or program.pattern) and re.fullmatch(r"[1-9][0-9 ]*", text)
    readings = {
        name: bits
        for name, bits in fitting.items()
        if bits and not (is_a_number and name not in PLAIN and ("hex" in name or _is_poor(text, bits)))
    }
    in_space = [bits for bits in readings.values() if program.space == "full" or is_skew(bits)]
    if not in_space and (readings.keys() & {*PLAIN, named}):
        raise LabsgridError(
            f"{program.name} printed {quoted(text)}, which is not skew-symmetric. Set 'space: full'."
        )
    return in_space


def _is_poor(text: str, bits: str) -> bool:
    """A counter's digits may add up to the length by chance: 272 is half of the optimum of L=21."""
    return len(text) < _FEWEST_DIGITS or (
        text.count(" ") < 4 and merit_factor(len(bits), energy(bits)) < LEAST_MERIT
    )
