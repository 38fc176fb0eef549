"""The energy that a run is sent after."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

from labsgrid.common.errors import InputError, listed
from labsgrid.common.quantities import parse_count, parse_positive
from labsgrid.problem.files.energies import read_energies
from labsgrid.problem.known import BUNDLED, KnownTable
from labsgrid.problem.sequence import Space
from labsgrid.problem.tables import table
from labsgrid.spec.fields import fold_key, is_none, one_of, text_of
from labsgrid.spec.keys.starts import find_file
from labsgrid.spec.yamlfile import LineError, Node

TargetRule = Callable[[int, Space], int | None]
"""From L and the solver's space to an energy. Raises InputError where it has none."""


class NoTargetError(InputError):
    """`template` lets a spec report all such lengths in one message."""

    def __init__(self, template: str, length: int) -> None:
        super().__init__(self.message(template, [length]))
        self.template = template

    @staticmethod
    def message(template: str, lengths: list[int]) -> str:
        named = f"L={lengths[0]}" if len(set(lengths)) == 1 else listed(lengths, most=30)
        return template.replace("<lengths>", named).replace("<first>", str(lengths[0]))


@dataclass(frozen=True)
class TableRule:
    name: str
    known: KnownTable

    def __call__(self, length: int, space: Space) -> int:
        if self.name == "paper_2017":
            energy = entry.energy if (entry := table("paper_2017").get((length, space))) else None
        elif self.name == "record":  # one below all that is known in either space, so that a hit is news
            energy = lowest - 1 if (lowest := self.known.value_to_beat(length)) else None
        else:
            energy = self.known.target(length, space)
        if energy is None:
            raise NoTargetError(
                f"the table {self.name} has no {space} value for <lengths>. Choose another L, or set the "
                "target yourself: none, {merit: 6.34} or {<first>: ENERGY}.",
                length,
            )
        return energy


@dataclass(frozen=True)
class Targets:
    """A spec's `target`: one rule, and those that take its place at single lengths."""

    default: TargetRule
    overrides: dict[int, TargetRule] = field(default_factory=dict)

    def at(self, length: int, space: Space) -> int | None:
        """None, too, where the bundled table has nothing: a range of lengths must not fail on its gaps."""
        try:
            return self.overrides.get(length, self.default)(length, space)
        except NoTargetError:
            if self.table_at(length):
                return None
            raise

    def table_at(self, length: int) -> str | None:
        """best_known or record, if the target follows the bundled table, which changes between releases."""
        rule = self.overrides.get(length, self.default)
        return rule.name if isinstance(rule, TableRule) and rule.name != "paper_2017" else None


def parse_target(node: Node, folder: Path, known: KnownTable) -> Targets:
    """`folder` is the spec's, for a file of the user's."""
    if node.pairs is None or _is_merit(node):
        return Targets(_rule(node, folder, known))
    rules: dict[int | None, TargetRule] = {}
    for key, value in node.pairs:
        try:
            length = None if fold_key(text_of(key)) == "default" else parse_count(text_of(key))
            rule = _rule(value, folder, known)
        except InputError as error:
            examples = "{141: 1126}, {default: record, 141: 1126} or {merit: 6.34}"
            raise LineError(key.line, f"{error} Targets go like {examples}.") from None
        if length in rules:
            raise LineError(key.line, f"{f'L={length}' if length else 'default'} has two targets. Keep one.")
        if length is None and is_energy(value.text):
            raise LineError(key.line, "one energy cannot be the default for several L. Write L: ENERGY.")
        rules[length] = rule
    default = rules.get(None, _no_default)
    return Targets(default, {length: rule for length, rule in rules.items() if length is not None})


def _is_merit(node: Node) -> bool:
    return [fold_key(key.text or "") for key, _ in node.pairs or ()] == ["merit"]


def _rule(node: Node, folder: Path, known: KnownTable) -> TargetRule:
    if node.pairs and _is_merit(node):
        return _from_merit(text_of(node.pairs[0][1]))
    return parse_target_text(text_of(node), folder, known)


def _no_default(length: int, _: Space) -> int:
    raise NoTargetError(
        "<lengths> has no target. Add '<first>: ENERGY' or 'default: best_known', or remove that L.", length
    )


def is_energy(text: str | None) -> bool:
    return bool(text and text[0].isdigit() and not _is_file_name(text))


def _is_file_name(text: str) -> bool:
    return bool(re.search(r"/|\.(?![eE][-+]?[0-9])[A-Za-z]\w*$", text))


def parse_target_text(text: str, folder: Path = Path(), known: KnownTable = BUNDLED) -> TargetRule:
    """A table's name, none, an energy, or the file of a user's table."""
    if is_none(text):
        return lambda *_: None
    if _is_file_name(text):
        return _from_file(find_file(text, folder))
    if text[:1].isalpha():
        return TableRule(one_of("best_known", "paper_2017", "record", "none")(text), known)
    energy = parse_count(text)
    return lambda *_: energy


def _from_file(path: Path) -> TargetRule:
    lowest: dict[tuple[int, Space], int] = {}
    for row in sorted(read_energies(path), key=lambda row: -row.energy):
        lowest[row.length, "full"] = row.energy
        if row.space != "full":
            lowest[row.length, "skew"] = row.energy

    def look_up(length: int, space: Space) -> int:
        if (length, space) not in lowest:
            raise NoTargetError(
                f"{path} has no {'skew ' * ((length, 'full') in lowest)}value for <lengths>. Add a row, or "
                f"write {{default: {path.name}, <first>: none}}.",
                length,
            )
        return lowest[length, space]

    return look_up


def _from_merit(text: str) -> TargetRule:
    # Exact arithmetic, so that an energy whose merit factor equals the goal still counts.
    merit = Fraction(repr(parse_positive(text)))
    if merit < Fraction(1, 1000):
        raise InputError(f"a merit factor of {text} is too low to be a goal. Random sequences have about 1.")
    return lambda length, _: length * length // (2 * merit)
