"""The eight ways in which the literature prints a sequence, in and out."""

import re
from collections.abc import Callable

from labsgrid.common.errors import InputError, quoted, suggest
from labsgrid.common.textfile import tidy
from labsgrid.problem.sequence import expand_skew, is_skew

MAX_ELEMENTS = 40_000
"""The longest sequence that is read. Its energy takes about a second from the definition."""

_RUN_DIGITS = b"0123456789abcdefghijklmnopqrstuvwxyz".ljust(256)
_DASHES = re.compile("[\u2010-\u2015\u2212\ufe63\uff0d]")
_PLAIN_FORMS = {0xAD: ""} | {0xFEE0 + ord(plain): plain for plain in "+.0123456789"}
"""A soft hyphen, and the full-width digits of East Asian keyboards."""
_PYTHON_WRAPPING = re.compile(r"(?:np\.)?(?:array|tensor)\(|, dtype=[\w.]+|np\.(?:int|float)\d+\(([-.\d]+)\)")
_ELEMENT_AS_FLOAT = re.compile(r"(?<![\w.])([01])\.0*(?:e\+0+)?(?![\w.])")


def plain_signs(text: str) -> str:
    return tidy(text) if text.isascii() else _DASHES.sub("-", tidy(text)).translate(_PLAIN_FORMS)


def cleaned(text: str) -> str:
    """Pasted text in lower case, with plain signs and single spaces, and without what surrounded it."""
    if len(text) > 10 * MAX_ELEMENTS:
        raise InputError(f"the text is too long. A sequence may have {MAX_ELEMENTS:,} elements.")
    plain = " ".join(plain_signs(text).lower().split())
    plain = _ELEMENT_AS_FLOAT.sub(r"\1", _PYTHON_WRAPPING.sub(r"\1", plain))
    plain = plain.lstrip("`([{\"'“‘$= ").rstrip("`)]}\"'”’$.,; ").replace(";", ",")
    if not plain:
        raise InputError("the sequence is empty. Give one, like 0000011001010.")
    if "..." in plain or "…" in plain:
        raise InputError(f"{quoted(plain)} has elements left out at its dots. Print it in full.")
    return plain


def _only(text: str, allowed: str, description: str) -> str:
    """The text without its spaces, once every other character is known to be allowed."""
    if stray := re.search(f"[^ {allowed}]", text):
        raise InputError(f"character {stray.start() + 1}, {quoted(stray[0])}, is not {description}")
    return text.replace(" ", "")


def _from_runs(runs: list[int]) -> str:
    if 0 in runs:
        raise InputError("a run cannot have length 0")
    if sum(runs) > MAX_ELEMENTS:
        raise InputError(f"the runs add up to more than {MAX_ELEMENTS:,} elements")
    return "".join("01"[index % 2] * run for index, run in enumerate(runs))


def _runs(bits: str) -> list[int]:
    return list(map(len, bits.replace("01", "0 1").replace("10", "1 0").split()))


def _read_run_length(text: str, _: int | None) -> str:
    digits = _only(text, "1-9a-z", "a run length (1-9, then a=10, b=11, ...)")
    return _from_runs([int(digit, 36) for digit in digits])


def _read_decimal_runs(text: str, _: int | None) -> str:
    _only(text, "0-9,", "part of a decimal run length")
    runs = re.split(" ?, ?| ", text)
    if not all(0 < len(run) <= 5 for run in runs):
        raise InputError("each run length must have 1 to 5 digits, with one separator between runs")
    return _from_runs([int(run) for run in runs])


def _hex_digits(text: str, length: int | None) -> tuple[str, int]:
    digits = _only(re.sub("^0 ?x", "  ", text), "0-9a-f", "a hex digit")
    if not digits:
        raise InputError("there are no hex digits")
    if length is None:
        raise InputError("hex does not tell the length, so give it with --L")
    return digits, length


def _padded_left(digits: str, width: int) -> str:
    number = int(digits, 16)
    if number.bit_length() > width:
        raise InputError(f"the number has {number.bit_length()} bits, and only {width} fit")
    return format(number, f"0{width}b")


def _read_hex_right(text: str, length: int | None) -> str:
    digits, length = _hex_digits(text, length)
    if len(digits) != (length + 3) // 4:
        raise InputError(f"L={length} takes {(length + 3) // 4} digits, not {len(digits)}")
    bits = _padded_left(digits, 4 * len(digits))
    if "1" in bits[length:]:
        raise InputError(f"the padding after bit {length} is not zero")
    return bits[:length]


def _read_hex_half(text: str, length: int | None) -> str:
    digits, length = _hex_digits(text, length)
    if length % 2 == 0:
        raise InputError(f"a skew-symmetric sequence has odd length, not {length}")
    return expand_skew(_padded_left(digits, length // 2 + 1))


def _read_binary(text: str, _: int | None) -> str:
    return _only(re.sub("^0b", "  ", text), "01,", "0 or 1").replace(",", "")


def _read_plus_minus(text: str, _: int | None) -> str:
    if "-" in text or "+" in text:
        spins = re.split(" ?, ?| ", text)
        if set(spins) <= {"1", "+1", "-1"}:
            return "".join("0" if spin == "-1" else "1" for spin in spins)
    return _only(text, r"+,\-", "+ or -").translate(str.maketrans("-+", "01", ","))


def _write_hex(bits: str) -> str:
    return format(int(bits, 2), f"0{(len(bits) + 3) // 4}x")


NOTATIONS: dict[str, Callable[[str, int | None], str]] = {
    "binary": _read_binary,
    "plus_minus": _read_plus_minus,
    "run_length": _read_run_length,
    "run_length_spaced": _read_decimal_runs,
    "run_length_half": lambda text, length: expand_skew(_read_decimal_runs(text, length)),
    "hex_left": lambda text, length: _padded_left(*_hex_digits(text, length)),
    "hex_right": _read_hex_right,
    "hex_half": _read_hex_half,
}
"""Each with its reader."""


def spellings(bits: str) -> dict[str, str | None]:
    """The text in each notation, or None where that cannot spell these bits."""
    runs, half = _runs(bits), is_skew(bits) and bits[: len(bits) // 2 + 1]
    return {
        "binary": bits,
        "plus_minus": bits.replace("0", "-").replace("1", "+"),
        "run_length": bytes(runs).translate(_RUN_DIGITS).decode() if max(runs) < 36 else None,
        "run_length_spaced": " ".join(map(str, runs)),
        "run_length_half": ",".join(map(str, _runs(half))) if half else None,
        "hex_left": _write_hex(bits),
        "hex_right": _write_hex(bits + "0" * (-len(bits) % 4)),
        "hex_half": "0x" + _write_hex(half).upper() if half else None,
    }


def decode(text: str, notation: str, length: int | None = None) -> str:
    """The bits that the text spells. Hex needs the length; elsewhere it is a check.

    A text that spells (L+1)/2 elements is the first half of a skew-symmetric sequence.
    """
    check_notation(notation)
    check_length(length)
    plain = cleaned(text)
    try:
        bits = NOTATIONS[notation](plain, length)
        if length == 2 * len(bits) - 1 and not notation.endswith("half"):
            bits = expand_skew(bits)
        if length is not None and len(bits) != length:
            raise InputError(f"it has {len(bits)} elements, not L={length}")
        check_length(len(bits))
    except InputError as cause:
        raise InputError(f"cannot read {quoted(plain)} as {notation}: {cause}") from None
    return bits


def spells_half(text: str, notation: str, length: int) -> bool:
    """Whether `decode` had to add the second half."""
    return notation.endswith("half") or len(NOTATIONS[notation](cleaned(text), length)) < length


def check_notation(notation: str) -> None:
    if notation not in NOTATIONS:
        raise InputError(f"unknown notation {quoted(notation)}. {suggest(notation, NOTATIONS)}")


def check_length(length: int | None) -> None:
    if length is not None and not 2 <= length <= MAX_ELEMENTS:
        raise InputError(f"a sequence must have 2 to {MAX_ELEMENTS:,} elements, not {length}")


def encode(bits: str, notation: str) -> str | None:
    """The text for these bits, or None where the notation cannot spell them.

    Runs start with 0 by convention, so a sequence that starts with 1 is read back complemented.
    """
    return spellings(bits)[notation]
