"""Counts, durations and sizes as people type them, and durations as people read them."""

import re
from decimal import Decimal

from labsgrid.common.errors import InputError, quoted
from labsgrid.common.textfile import tidy

MAX_COUNT = 2**63 - 1
MAX_DURATION_S = 1000 * 365 * 86400

_DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]{1,3})?"
_GROUPED = re.compile(r"(?<![0-9.,])[1-9][0-9]{0,2}([,_ '])[0-9]{3}(?:\1[0-9]{3})*(?![0-9,])")
_UNIT_S = {
    name: Decimal(seconds)
    for names, seconds in (
        ("ms msec millisecond milliseconds", "0.001"),
        ("s sec secs second seconds", "1"),
        ("m min mins minute minutes", "60"),
        ("h hr hrs hour hours", "3600"),
        ("d day days", "86400"),
        ("w week weeks", "604800"),
        ("y yr year years", "31536000"),
    )
    for name in names.split()
}
_CLOCK_FACE = re.compile(r"(?:([0-9]+)-)?([0-9]+):([0-5]?[0-9]):([0-5]?[0-9](?:\.[0-9]+)?)")
_AMOUNT_AND_UNIT = re.compile(rf"({_DECIMAL}) *([a-z]+)(?: +|(?=[0-9])|$)")


def _plain(text: str) -> str:
    """Lower case, with the separators taken out of 1,000,000 and 1_000."""
    if len(text) > 100:
        raise InputError(f"{quoted(text)} is too long to be a number")
    ungrouped = _GROUPED.sub(lambda match: match[0].replace(match[1], ""), tidy(text).strip().lower())
    return re.sub(r"(?<=[0-9])_(?=[0-9])", "", ungrouped).removeprefix("+")


def _decimal(text: str) -> Decimal:
    plain = _plain(text)
    if re.fullmatch(rf"[-−]{_DECIMAL}", plain):
        raise InputError(f"{quoted(text)} is negative. Write a positive number.")
    if not re.fullmatch(_DECIMAL, plain):
        raise InputError(f"{quoted(text)} is not a number. Write it like 100, 2.5, 1e9 or 1,000,000.")
    return Decimal(plain)


def parse_count(text: str, minimum: int = 0, maximum: int = MAX_COUNT) -> int:
    """A whole number: 100, 1e9, 1_000 or 1,000,000."""
    if (
        text.isascii()
        and text.isdigit()
        and len(text) < 19
        and text[0] != "0"
        and minimum <= int(text) <= maximum
    ):
        return int(text)
    if re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", text.strip()):
        raise InputError(f"{quoted(text)} is ambiguous. Write it without the point.")
    value = _decimal(text)
    if value != value.to_integral_value():
        raise InputError(f"{quoted(text)} is not a whole number")
    if not minimum <= value <= maximum:
        highest = "9.2e18" if maximum == MAX_COUNT else f"{maximum:,}"
        raise InputError(f"{quoted(text)} is out of range. Write a number from {minimum} to {highest}.")
    return int(value)


def parse_positive(text: str) -> float:
    """A real number above zero."""
    if re.fullmatch(r"[0-9]+,[0-9]+", text.strip()):
        raise InputError(f"{quoted(text)} is ambiguous. Write decimals with a point, like 2.4.")
    value = float(_decimal(text))
    if not 1e-100 < value < 1e100:
        raise InputError(f"{quoted(text)} is out of range. Write a number above zero.")
    return value


def parse_duration_s(text: str, *, bare_is_seconds: bool = True) -> float:
    """90s, 1h30m, 4 days, 96:00:00 or 4-00:00:00, in seconds."""
    plain = _plain(text)
    if re.fullmatch(_DECIMAL, plain):
        if not bare_is_seconds:
            raise InputError(
                f"{quoted(text)} is ambiguous: SLURM reads a bare number as minutes and PBS as seconds. "
                f"Add a unit, like {plain}h or {plain}m."
            )
        seconds = Decimal(plain)
    elif face := _CLOCK_FACE.fullmatch(plain):
        days, hours, minutes = (int(part or 0) for part in face.groups()[:3])
        seconds = ((days * 24 + hours) * 60 + minutes) * 60 + Decimal(face[4])
    elif short := re.fullmatch(r"([0-9]+):([0-9]+)", plain):
        raise InputError(
            f"{quoted(text)} is ambiguous: hours and minutes, or minutes and seconds? "
            f"Write {short[1]}h{short[2]}m or {short[1]}m{short[2]}s."
        )
    else:
        seconds = _sum_of_units_s(plain, text)
    if not Decimal("1e-6") <= seconds <= MAX_DURATION_S:
        raise InputError(f"{quoted(text)} is out of range. Write a duration above zero and under 1000 years.")
    return float(seconds)


def _sum_of_units_s(plain: str, text: str) -> Decimal:
    parts = _AMOUNT_AND_UNIT.findall(plain)
    units = [_UNIT_S[unit] for _, unit in parts if unit in _UNIT_S]
    # Units must fall, so that a list without its brackets ("1h 4d") is never added up.
    falling = len(units) == len(parts) and units == sorted(set(units), reverse=True)
    if not parts or not falling or _AMOUNT_AND_UNIT.sub("", plain):
        raise InputError(
            f"{quoted(text)} is not a duration. Write it like 90s, 1.5h, 1h30m, 4 days or 96:00:00."
        )
    return sum((Decimal(amount) * unit for (amount, _), unit in zip(parts, units, strict=True)), Decimal())


def parse_size_bytes(text: str) -> int:
    """512MB, 4G or 1.5 GiB. Every unit is a power of 1024, as batch schedulers read them."""
    plain = _plain(text)
    if re.fullmatch(_DECIMAL, plain):
        raise InputError(f"{quoted(text)} is ambiguous. Add a unit, like {plain}GB or {plain}MB.")
    size = re.fullmatch(rf"({_DECIMAL}) *([kmgt])(?:i?b)?", plain)
    if not size:
        raise InputError(f"{quoted(text)} is not a size. Write it like 500MB or 4GB.")
    size_bytes = int(Decimal(size[1]) * 1024 ** ("kmgt".index(size[2]) + 1))
    if not 0 < size_bytes <= 2**50:
        raise InputError(f"{quoted(text)} is out of range. Write a size like 500MB or 4GB.")
    return size_bytes


def format_duration(seconds: float) -> str:
    """Three figures in the unit that suits: 41.2 s, 10.4 h, 4 d."""
    for unit, unit_s, from_s in (("y", 31536000, 63072000), ("d", 86400, 172800), ("h", 3600, 3600)):
        if seconds >= from_s:
            return f"{seconds / unit_s:.3g} {unit}"
    if seconds >= 120:
        return f"{seconds / 60:.3g} min"
    return f"{seconds * 1000:.3g} ms" if 0 < seconds < 0.1 else f"{seconds:.3g} s"


def format_amount(value: float | None) -> str:
    """182,400 or 0.0125."""
    return "unknown" if value is None else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
