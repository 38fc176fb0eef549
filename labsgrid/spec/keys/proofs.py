"""A spec that asks for a proof: `solvers: exact`. Its tasks are the parts of the search at each L."""

from pathlib import Path

from labsgrid.common.errors import InputError, listed
from labsgrid.exact_search.skew.blocks import LONGEST, count_parts
from labsgrid.problem.sequence import energy
from labsgrid.problem.tables import best_known
from labsgrid.solvers.registry import installed_solvers
from labsgrid.spec.fields import Fields, is_none, items_of
from labsgrid.spec.keys.numbers import read_lengths, read_seed_spans
from labsgrid.spec.keys.starts import find_file, read_starts
from labsgrid.spec.spec import EXACT, Series
from labsgrid.spec.yamlfile import Node

PROOF_KEYS = ("name", "solvers", "L", "part", "init", "checkpoint_every", "cluster")


def asks_for_proof(fields: Fields) -> bool:
    """An outside program or an installed solver may have the same name, and is then meant."""
    node = fields.nodes.get("solvers")
    entries = (node.items or (node,)) if node else ()
    if not any((entry.text or "").lower() == EXACT for entry in entries):
        return False
    if EXACT in map(str.lower, installed_solvers()):
        return False
    if len(entries) > 1:
        fields.complain("solvers", f"{EXACT} proves optima, and needs a campaign of its own. Split the spec.")
    for key in fields.nodes.keys() - PROOF_KEYS:
        fields.complain(key, "a proof has no use for it, since every part is searched to its end. Remove it.")
    return True


def proof_series(fields: Fields) -> tuple[Series, ...]:
    def lengths_in(node: Node) -> list[int]:
        lengths = read_lengths(node, fields)
        if even := [length for length in lengths if length % 2 == 0]:
            raise InputError(f"a proof is of the skew space, so it needs odd lengths. Remove {listed(even)}.")
        if too_long := [length for length in lengths if length > LONGEST]:
            raise InputError(f"the method ends at L={LONGEST}. Remove {listed(too_long)}.")
        return lengths

    fields.require("L", "[101, 103]")
    lengths = {length for own in fields.read_each("L", lengths_in) for length in own}
    return tuple(Series(EXACT, "skew", length, None) for length in sorted(lengths))


def part_spans(fields: Fields, series: tuple[Series, ...]) -> tuple[tuple[int, int], ...]:
    """All parts, unless `part` names some. Unlike with `seeds`, one number is no count."""
    counts = {one.length: count_parts(one.length) for one in series}

    def named(node: Node) -> tuple[tuple[int, int], ...]:
        spans = read_seed_spans(Node(node.line, items=items_of(node)), fields.problems, "part")
        for length, count in counts.items():
            if spans and not 1 <= spans[0][0] <= spans[-1][1] <= count:
                raise InputError(f"L={length} has the parts 1 to {count:,}. Choose among those.")
        return spans

    return fields.read("part", named, ((1, max(counts.values(), default=1)),))


def bounding_sequences(
    fields: Fields, series: tuple[Series, ...], folder: Path
) -> dict[int, tuple[str, ...]]:
    """For each L, the sequence whose energy bounds the search: the lowest of `init`, or else the table's."""

    def given(text: str) -> dict[int, tuple[str, ...]]:
        return {} if is_none(text) else read_starts(find_file(text, folder), series)

    if starts := fields.read_text("init", given, dict[int, tuple[str, ...]]()):
        return {length: (min(own, key=energy),) for length, own in starts.items()}
    entries = {one.length: best_known(one.length, "skew") for one in series}
    starts = {length: (entry.sequence,) for length, entry in entries.items() if entry and entry.sequence}
    if (lacking := entries.keys() - starts.keys()) and not fields.problems:
        fields.complain(
            "L", f"the table has no skew-symmetric sequence for {listed(lacking)}. Give a good one in 'init'."
        )
    return starts
