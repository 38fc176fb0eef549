"""The sequences in lines that stand under no header."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from labsgrid.problem.files.evidence import (
    PLAIN,
    WORD,
    Evidence,
    Given,
    Listed,
    is_unmistakable,
    without_remarks,
)
from labsgrid.problem.files.headings import LOOSE, SEQUENCE, read_heading
from labsgrid.problem.files.stated import Stated, is_printed_as
from labsgrid.problem.notation_guess import warn_if_joined
from labsgrid.problem.sequence import energy, merit_factor

_LABEL = re.compile(r"[\s*\"']*+([A-Za-z_][\w ]{0,40}?)[*\"']*+(?:\s*+[:=]\s*+|\s++(?=[^\sA-Za-z]))(.+)")
_DAMAGED = re.compile(r"(?=(?:[^01\s]?[01]){10})\w++|\[?[-+01][-+01, ]++(?:\.\.\.|…)[-+01., \]]++")
_NUMBER = re.compile(r"(0|[1-9][0-9]{0,11})(?:[.,]([0-9]{1,20}))?[*†‡.:)]?")
_SPIN = r"[-+]?1(?:\.0*+)?+(?![\w.])"
_ELEMENTS = re.compile(
    rf"(?<![\w.+-])(?:(?:0b)?[01]{{3,}}+|[-+]{{3,}}+|{_SPIN}(?:[ ,]++{_SPIN}){{2,}}+"
    r"|[-+](?:[ ,]++[-+](?!\w)){4,}+)(?![\w+-]|\.[0-9])|\[[01][01., ]{4,}+\]"
)
_SMALL_NUMBERS = re.compile(r"\[?[0-9]{1,2}(?:[ ,]++[0-9]{1,2})*+\]?")
_MOST_CELLS = 12


class Find(NamedTuple):
    listed: Listed
    evidence: Evidence
    numbers: Sequence[Decimal]
    """Those beside it."""
    shape: tuple[object, int | None]
    """Alike for the rows of one table: its kind and place, and the count of numbers unless it is alone."""


def finds_in(line: int, text: str, stated: Stated, given: Given, paragraph: int) -> list[Find]:
    """The reading with the best evidence, or all that have the form of bits or signs."""
    label, is_named = _LABEL.fullmatch(text), False
    if label and (heading := read_heading(label[1])).name == "coordInit":
        return []
    if label and (heading.name == SEQUENCE or label[2][0] in "[({'\""):
        is_named = heading.name == SEQUENCE and heading.word not in LOOSE
        is_a_number = re.fullmatch(r"0|10+|[1-9][0-9]{0,3}" if is_named else r"0|[1-9][0-9]{0,8}", label[2])
        if is_a_number and not any(stated):
            return []
        text = label[2]
    finds, whole = [], without_remarks(text)
    is_wordless = not WORD.search(whole) or bool(_DAMAGED.fullmatch(whole))
    # A script's `n = 4` is its own business.
    stated = stated._replace(length=None) if whole[:1] == "[" and not is_named else stated
    is_whole = is_wordless and (is_unmistakable(whole, alone=True) or _DAMAGED.fullmatch(whole))
    if is_wordless and not is_whole and (listed := given.tried(whole, stated)):
        evidence = given.weigh(whole, listed, alone=True)
        finds.append(Find(listed._replace(line=line), evidence, (), ((listed.notation, paragraph), None)))
    if not is_whole and re.search(r"[\s,;|&:=]", text):
        # Numbers are no evidence against a line that may as well be runs, unless they give a longer sequence.
        least = 10 if _SMALL_NUMBERS.fullmatch(text) or WORD.search(whole.partition("\t")[0]) else 0
        for find in _beside(line, text, stated, given):
            is_weak = find.listed.notation not in PLAIN and len(find.listed.bits) < least
            finds.append(find._replace(evidence=min(find.evidence, Evidence.WEAK)) if is_weak else find)
    best = max(finds, key=lambda find: find.evidence, default=None)
    sure = best if best and best.evidence >= Evidence.FORM else None
    if is_whole or (sure and sure.shape[1] is None) or (is_wordless and is_named and not sure):
        listed = given.read(line, whole, stated)
        if not (given.length or stated.length) and " " in whole:
            warn_if_joined(whole, listed.notation, len(listed.bits))
        return [Find(listed, Evidence.FORM, (), ((listed.notation, paragraph), None))]
    alike = [find for find in finds if find.evidence >= Evidence.FORM and find.listed.notation == "binary"]
    return alike if len(alike) > 1 else [best] if best and best.evidence else []


def _beside(line: int, text: str, stated: Stated, given: Given) -> Iterator[Find]:
    """Bits and signs wherever they stand. Else any one cell, or all that follows the first few."""
    spans = [match.span() for match in _ELEMENTS.finditer(text)]
    if not any(
        (text[first:end].isdigit() and end - first >= 10) or text[first - 1] == "[" for first, end in spans
    ):
        marked = re.search("[\t;|&]", text)
        gap = marked[0] if marked else "," if re.match(r"\s*[0-9]+,", text) else " "
        cells = [match.span() for match in re.finditer(f"[^{gap}]++", text[:4000])][:_MOST_CELLS]
        spans = [*spans[:_MOST_CELLS], *cells, *((first, len(text)) for first, _ in cells[1:5])]
    for first, end in dict.fromkeys(spans):
        piece = without_remarks(text[first:end].strip(' "'))
        before = _numbers(text[max(0, first - 200) : first], text)
        numbers = [*before, *_numbers(text[end : end + 200], text)]
        whole = [int(number) for number in numbers[:_MOST_CELLS] if number == int(number)]
        # Where several notations fit, it takes a length and an energy to choose.
        guesses = [stated, *(Stated(length, value) for length in whole[:2] for value in whole if length > 2)]
        tried = (given.tried(piece, guess) for guess in guesses if len(piece) > 2 and piece != text)
        readings = {one.bits: one._replace(line=line, stated=stated) for one in tried if one}.values()
        finds = [
            Find(
                one,
                given.weigh(piece, one, numbers, alone=False),
                numbers,
                ((one.notation in PLAIN, len(before)), len(numbers)),
            )
            for one in readings
        ]
        yield from sorted(finds, key=lambda find: -find.evidence)[:1]


def _numbers(text: str, line: str) -> list[Decimal]:
    """A comma is a decimal one only where other marks part the cells."""
    gaps = r"[\s;|&=\"]+" if re.search("[\t;|&]", line[:200]) else r"[\s,=\"]+"
    found = filter(None, map(_NUMBER.fullmatch, re.split(gaps, text)))
    return [Decimal(one[1] + f".{one[2]}" * bool(one[2])) for one in found]


def borne_out(finds: Sequence[Find]) -> Iterator[Find]:
    """Those that are sure or like a sure one, with the L, E and F that half of the rows have in one place."""
    by_shape = defaultdict(list)
    for find in finds:
        by_shape[find.shape].append(find)
    for own in (own for own in by_shape.values() if max(find.evidence for find in own) >= Evidence.FORM):
        places = _stated_places(own[:50]) if own[0].numbers else {}
        for find in own:
            length, value, merit = (
                find.numbers[places[name]] if name in places else None for name in Stated._fields
            )
            stated = Stated(int(length) if length else None, int(value) if value else None, merit)
            others = [number for place, number in enumerate(find.numbers) if place not in places.values()]
            yield find._replace(
                listed=find.listed._replace(stated=find.listed.stated.over(stated)), numbers=others
            )


def _stated_places(finds: Sequence[Find]) -> dict[str, int]:
    votes = defaultdict[tuple[str, int], int](int)
    for find in finds:
        size, value = len(find.listed.bits), energy(find.listed.bits)
        for place, number in enumerate(find.numbers):
            votes["length", place] += number == size
            votes["energy", place] += number == value
            votes["merit", place] += "." in str(number) and is_printed_as(merit_factor(size, value), number)
    places: dict[str, int] = {}
    for (name, place), count in votes.items():
        if 2 * count >= len(finds) and name not in places and place not in places.values():
            places[name] = place
    return places
