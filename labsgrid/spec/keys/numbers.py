"""A spec's `L` and `seeds`: numbers, groups and ranges."""

import re

from labsgrid.common.errors import InputError, quoted, suggest
from labsgrid.common.quantities import parse_count
from labsgrid.problem.groups import GROUPS
from labsgrid.problem.sequence import MAX_LENGTH, MIN_LENGTH
from labsgrid.spec.fields import Fields, Problems, fold_key, items_of, list_number, read_range, text_of
from labsgrid.spec.spec import MAX_TASKS
from labsgrid.spec.yamlfile import Node


def read_lengths(node: Node, fields: Fields) -> list[int]:
    if node.pairs is not None:
        lengths = read_range(node, fields.problems)
        return [] if not lengths else list(range(_length(lengths[0]), _length(lengths[-1]) + 1, lengths.step))
    text = text_of(node)
    words = [text] if fold_key(text) in GROUPS or re.fullmatch(r"\d,\d{3}", text) else _words(text)
    return [length for word in words for length in _group_or_length(word)]


def _words(text: str) -> list[str]:
    if span := re.fullmatch(r"(\d+) *(?:\.\.+|[-–:]|to) *(\d+)", text):
        raise InputError(
            f"{quoted(text)} is not a number. Write a range as {{from: {span[1]}, to: {span[2]}}}."
        )
    return re.findall(r"[^,;\s]+", text) or [text]


def _group_or_length(word: str) -> tuple[int, ...]:
    if not word[0].isalpha():
        return (_length(list_number(word)),)
    if fold_key(word) not in GROUPS:
        raise InputError(f"{quoted(word)} is not a group of lengths. {suggest(word, GROUPS)}")
    return GROUPS[fold_key(word)]


def _length(length: int) -> int:
    if not MIN_LENGTH <= length <= MAX_LENGTH:
        raise InputError(f"{length} is out of range. Choose an L from {MIN_LENGTH} to {MAX_LENGTH:,}.")
    return length


def read_seed_spans(node: Node, problems: Problems, key: str = "seeds") -> tuple[tuple[int, int], ...]:
    ranges = _seed_ranges(node, problems, key)
    count = sum((span[-1] - span[0]) // span.step + 1 for span in ranges if span)
    if count > MAX_TASKS:
        raise InputError(too_many_tasks(count))
    pieces: list[tuple[int, int]] = []
    for span in filter(None, ranges):
        pieces += [(span[0], span[-1])] if span.step == 1 else [(seed, seed) for seed in span]
    spans: list[tuple[int, int]] = []
    for first, last in sorted(pieces):
        if spans and first <= spans[-1][1] + 1:
            spans[-1] = (spans[-1][0], max(last, spans[-1][1]))
        else:
            spans.append((first, last))
    return tuple(spans)


def _seed_ranges(node: Node, problems: Problems, key: str) -> list[range]:
    if node.text is not None:
        text = text_of(node)
        is_grouped = re.fullmatch(r"[1-9]\d{0,2}([, ]\d{3})+", text)
        if is_grouped and not re.search(r"[, ]0", text):
            raise InputError(
                f"{quoted(text)} is ambiguous. Write a count as {re.sub('[, ]', '', text)}, "
                f"or a list as [{', '.join(_words(text))}]."
            )
        if is_grouped or len(_words(text)) == 1:
            return [range(1, parse_count(text, minimum=1) + 1)]
    ranges = []
    for item in items_of(node):
        with problems.at(item, key):
            if item.pairs is not None:
                ranges.append(read_range(item, problems))
            else:
                ranges += [range(seed, seed + 1) for seed in map(list_number, _words(text_of(item)))]
    return ranges


def too_many_tasks(tasks: int) -> str:
    return f"that makes {tasks:,} tasks or more, above the limit of {MAX_TASKS:,}. Split the campaign."
