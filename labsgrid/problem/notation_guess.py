"""Which notation a text is in, where that cannot be mistaken."""

import re

from labsgrid.common.errors import InputError, quoted
from labsgrid.problem.notations import NOTATIONS, check_length, cleaned, decode

_HEX = ["hex_left", "hex_right", "hex_half"]


def guess_notation(text: str, length: int | None = None) -> str:
    """The notation, if all that fit the text and the length spell the same bits."""
    check_length(length)
    plain = cleaned(text)
    readings: dict[str, str | None] = {}
    faults: list[InputError] = []
    for notation in _suggested_by_looks(plain, length):
        try:
            readings[notation] = _plausible_reading(plain, notation, length)
        except InputError as fault:
            faults.append(fault)
            if notation in _HEX and length is None and re.fullmatch("[0-9a-f ]+", plain):
                readings[notation] = None
    # The prefix is the mark of hex_half, unless the number is too long for half a sequence.
    if plain.startswith("0x") and "hex_half" in readings:
        return "hex_half"
    if not readings:
        raise faults[0]
    if len(set(readings.values())) == 1 and all(readings.values()):
        return next(iter(readings))
    needs_length = ", and for hex give the length with --L" if None in readings.values() else ""
    raise InputError(
        f"{quoted(plain)} could be {' or '.join(readings)}. Choose with --notation{needs_length}."
    )


def _plausible_reading(plain: str, notation: str, length: int | None) -> str:
    """Left padding makes any short text fit any length, so much of it is no evidence of hex."""
    bits = decode(plain, notation, length)
    spelled = len(bits) // 2 + 1 if notation == "hex_half" else len(bits)
    if notation in _HEX and 4 * len(plain.removeprefix("0x").replace(" ", "")) < 0.75 * spelled:
        raise InputError(f"{quoted(plain)} is too short for L={length}. Check it, or choose with --notation.")
    return bits


def _suggested_by_looks(plain: str, length: int | None) -> list[str]:
    """Likeliest first: its fault is the one reported when none fits."""
    words = plain.split()
    solid = "".join(words)
    if plain.startswith("0x"):
        return _HEX[::-1]
    if 3 * (solid.count("+") + solid.count("-")) >= len(solid) or re.fullmatch("[-+1,]*[-+][-+1,]*", solid):
        return ["plus_minus"]
    if "," in solid:
        return ["binary"] if re.fullmatch("[01](,[01])*", solid) and "0" in solid else _listed(length)
    mostly_bits = 4 * (solid.count("0") + solid.count("1")) >= 3 * len(solid) and "0" in solid
    binary = ["binary"] if mostly_bits or not solid.strip("1") else []
    if len(words) > 1 and all(re.fullmatch("[1-9][0-9]?", word) for word in words):
        in_pairs = 2 * sum(len(word) == 2 for word in words) > len(words)
        return [*binary, "run_length_spaced", *(["run_length", *_HEX] if in_pairs else [])]
    if not solid.strip("01"):
        return ["binary", "run_length"]
    if re.fullmatch("[0-9a-f]+", solid):
        # Only a check on the length could tell mistyped bits from hex, so they are never guessed to be hex.
        return binary or ([*_HEX, "run_length"] if "0" in solid else ["run_length", *_HEX])
    if 2 * sum(character.isdigit() for character in solid) > len(solid):
        return binary or (_HEX if "0" in solid else ["run_length"])
    raise InputError(
        f"{quoted(plain)} does not look like a sequence. "
        f"If it is one, choose with --notation: {', '.join(NOTATIONS)}."
    )


def _listed(length: int | None) -> list[str]:
    """Commas mark half a sequence, unless a given length shows that the runs cover the whole."""
    return ["run_length_half"] if length is None else ["run_length_half", "run_length_spaced"]
