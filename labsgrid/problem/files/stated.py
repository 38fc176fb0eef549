"""What a file says of a sequence, and the words in which it says so."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from labsgrid.common.errors import InputError, quoted
from labsgrid.common.quantities import parse_count
from labsgrid.problem.notations import NOTATIONS
from labsgrid.problem.sequence import merit_factor

_NAMES = {
    "length": "l n length len size instancedef sequencelength",
    "energy": "e energy valuebest value bestenergy emin objective objectivevalue",
    "merit": "f mf merit meritfactor meritbest",
    # Of several such columns, the one named first here is read.
    "sequence": "coordbestfull coordbest sequence sequences seq bestsequence bits bitstring binary spins "
    "coordinate coord solution best canonic text plusminus runlength runlengths runlengthspaced "
    "runlengthhalf runlengthsofthehalf runs rle half hex hexadecimal hexleft hexright hexhalf",
    "notation": "notation",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_STATEMENT = re.compile(
    r"(?<![\w/])((?:merit[ _])?[a-z]+)\s*[:=]\s*"
    r"([0-9]+(?:,[0-9]{3})*(?:\.[0-9]+)?)(?![\w/-]|\.\.|,[0-9]| to )",
    re.IGNORECASE,
)


class Stated(NamedTuple):
    length: int | None = None
    energy: int | None = None
    merit: Decimal | None = None

    @classmethod
    def of(cls, texts: Iterable[tuple[str | None, str]]) -> "Stated":
        """From pairs of a role and a number as printed. A dash, NA or the like states nothing."""
        numbers = {role: text.strip(" *†‡$'") for role, text in texts if re.search("[0-9]", text)}
        length, energy = (parse_count(numbers[r]) if r in numbers else None for r in ("length", "energy"))
        merit = numbers.get("merit", "").replace(",", ".")
        if merit and not re.fullmatch(r"[0-9]{1,9}(\.[0-9]{0,30})?([eE][-+]?[0-9]{1,2})?", merit):
            raise InputError(f"{quoted(numbers['merit'])} is not a merit factor")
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


def folded(heading: str) -> str:
    return re.sub(r"\(.*\)|\[.*\]|[^a-z0-9]", "", heading.lower())


def role_of(heading: str) -> str | None:
    """length, energy, merit, sequence or notation, for a heading such as `Merit Factor (N²/2E)`."""
    return _ROLES.get(folded(heading))


def sequence_columns(headings: list[str]) -> list[int]:
    """Likeliest first."""
    columns = [index for index, heading in enumerate(headings) if role_of(heading) == "sequence"]
    return sorted(columns, key=lambda index: list(_ROLES).index(folded(headings[index])))


def notation_named(heading: str) -> str | None:
    """Only hex needs its heading to be read rightly; papers use the other names loosely."""
    return next((name for name in NOTATIONS if name[:3] == "hex" and folded(name) == folded(heading)), None)


def statements_in(text: str) -> tuple[Stated, str]:
    """The values in `L = 13, Energy: 6` or `valueBest 6`, and the rest of the text."""
    alone = re.fullmatch(r"\s*([A-Za-z_ ]{1,30}?)\s+([0-9.]{1,30})\s*", text)
    found = [
        (role, match)
        for match in ([alone] if alone else _STATEMENT.finditer(text))
        if (role := role_of(match[1])) in ("length", "energy", "merit")
    ]
    for _, match in reversed(found):
        text = f"{text[: match.start()]} {text[match.end() :]}"
    is_of_one_sequence = len({role for role, _ in found}) == len(found)
    return Stated.of((role, match[2]) for role, match in found if is_of_one_sequence), text
