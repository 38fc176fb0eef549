"""What a file says of a sequence, and the words in which it says so."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from labsgrid.common.errors import InputError, quoted
from labsgrid.common.quantities import parse_count
from labsgrid.problem.files.headings import read_heading
from labsgrid.problem.sequence import merit_factor

STATED = ("L", "valueBest", "meritBest")
_STATEMENT = re.compile(
    r"(?<![\w/])((?:best[ _])?(?:merit[ _])?[a-z]{1,20})\s*+[:=]\s*+"
    r"([0-9]+(?:,[0-9]{3})*(?:\.[0-9]+)?)(?![\w/-]|\.\.|,[0-9]| to )",
    re.IGNORECASE,
)


class Stated(NamedTuple):
    length: int | None = None
    energy: int | None = None
    merit: Decimal | None = None

    @classmethod
    def of(cls, texts: Iterable[tuple[str | None, str]]) -> "Stated":
        """From pairs of a name in `STATED` and a number as printed. A dash, NA or the like states nothing."""
        numbers = {role: text.strip(" *†‡$'") for role, text in texts if re.search("[0-9]", text)}
        length, energy = (parse_count(numbers[r]) if r in numbers else None for r in STATED[:2])
        merit = numbers.get("meritBest", "").replace(",", ".")
        if merit and not re.fullmatch(r"[0-9]{1,9}(\.[0-9]{0,30})?([eE][-+]?[0-9]{1,2})?", merit):
            raise InputError(f"{quoted(numbers['meritBest'])} is not a merit factor")
        return cls(length, energy, Decimal(merit) if merit else None)

    def over(self, other: "Stated") -> "Stated":
        """These values, and the other's where they lack one."""
        return Stated(*(theirs if own is None else own for own, theirs in zip(self, other, strict=True)))  # type: ignore[arg-type]

    def faults(self, length: int, energy: int) -> tuple[str, ...]:
        faults = []
        if self.length not in (None, length):
            faults.append(f"L={self.length} is stated, but the sequence has L={length}")
        if self.energy not in (None, energy):
            faults.append(f"E={self.energy} is stated, but the sequence of L={length} has E={energy}")
        merit = merit_factor(length, energy)
        if not faults and self.merit is not None and not is_printed_as(merit, self.merit):
            faults.append(f"F={self.merit} is stated, but the sequence of L={length} has F={merit:.4f}")
        return tuple(faults)


def is_printed_as(value: float, printed: Decimal) -> bool:
    """Rounded or cut off, and perhaps filled up with zeros."""
    last_place = min(0, int(printed.normalize().as_tuple().exponent))
    return abs(value - float(printed)) < max(10.0**last_place, 1e-6)


def statements_in(text: str) -> tuple[Stated, str]:
    """The values in `L = 13, Energy: 6` or `valueBest 6`, and the rest of the text."""
    alone = re.fullmatch(r"([A-Za-z_ ]{1,30}?)\s++([0-9.]{1,30})", text := text.strip())
    found = [
        (role, match)
        for match in ([alone] if alone else _STATEMENT.finditer(text))
        if (role := read_heading(match[1]).name) in STATED
    ]
    ends = [0, *(end for _, match in found for end in match.span()), len(text)]
    text = " ".join(text[first:end] for first, end in zip(ends[::2], ends[1::2], strict=True))
    is_of_one_sequence = len({role for role, _ in found}) == len(found)
    return Stated.of((role, match[2]) for role, match in found if is_of_one_sequence), text
