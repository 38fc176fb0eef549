"""An entry of `solvers`. A list of values makes a solver for each, and several lists their product."""

import itertools
import math
import re
import shlex
from dataclasses import replace
from pathlib import Path

from labsgrid.common.errors import InputError, quoted
from labsgrid.solvers.names import parse_name
from labsgrid.solvers.registry import SolverInfo, find_solver, has_parameter, installed_solvers
from labsgrid.spec.fields import Problems, fold_key, items_of, list_number, read_range, text_of
from labsgrid.spec.keys.programs import PROGRAM_KEYS, Program, make_program
from labsgrid.spec.yamlfile import LineError, Node

MAX_SWEEP = 10_000
_BARE_LIST = re.compile(r"[^\s,]++(?:, ++[^\s,]++)++")


def split_off_lengths(node: Node) -> tuple[Node, Node | None]:
    """The entry without its own `L`, and that key's value."""
    own = [value for key, value in node.pairs or () if fold_key(key.text or "") == "l"]
    names = [value.text for key, value in node.pairs or () if fold_key(key.text or "") == "name"]
    if len(own) != 1 or any(name and has_parameter(name, "l") for name in names):
        return node, None
    pairs = tuple(pair for pair in node.pairs or () if pair[1] is not own[0])
    return replace(node, pairs=pairs), own[0]


def read_solvers(node: Node, problems: Problems, spec_folder: Path) -> list[SolverInfo | Program]:
    if node.pairs is None:
        return [find_solver(name) for name in _names(node)]
    parameters = _parameters(node.pairs)
    names = [name for item in items_of(parameters.pop("name")) for name in _names(item)]
    if "command" in parameters and not any(map(_takes_own_parameters, names)):
        keys = {key: _program_text(key, parameters.pop(key)) for key in PROGRAM_KEYS if key in parameters}
        return [
            make_program(name, keys | values, spec_folder)
            for name in names
            for values in _sweep("", parameters, problems)
        ]
    return [find_solver(name, values) for name in names for values in _sweep(name, parameters, problems)]


def _takes_own_parameters(name: str) -> bool:
    """A user's solver may have a parameter that happens to be called `command`."""
    return ":" in name or name.lower() in map(str.lower, installed_solvers())


def _program_text(key: str, node: Node) -> str:
    if key == "command" and node.items:
        # YAML reads a bare {L} as a mapping.
        words = [f"{{{item.pairs[0][0].text}}}" if item.pairs else text_of(item) for item in node.items]
        return shlex.join(words)
    return text_of(node)


def _names(node: Node) -> list[str]:
    # A comma inside brackets belongs to a solver's parameters.
    return [name.strip() for name in re.split(r",(?![^\[]*\])", text_of(node))]


def _parameters(pairs: tuple[tuple[Node, Node], ...]) -> dict[str, Node]:
    for (key, value), (next_key, next_value) in itertools.pairwise(pairs):
        if next_value.text == "" and value.text and text_of(next_key)[0].isdigit():
            raise LineError(
                next_key.line,
                f"{quoted(text_of(next_key))} stands alone after a comma. Write a number with no comma, "
                f"or a list like {key.text}: [{value.text}, {next_key.text}].",
            )
    parameters = {_spelled(text_of(key)): value for key, value in pairs}
    if len(parameters) < len(pairs):
        raise InputError("a parameter is set twice. Keep one.")
    if "name" not in parameters:
        raise InputError("a solver with parameters needs its name, like {name: ES, mu: 10}")
    return parameters


def _spelled(key: str) -> str:
    """An entry's own keys are known in any case. A parameter's name keeps its case."""
    return (
        fold_key(key) if fold_key(key) in ("name", *PROGRAM_KEYS) else "_".join(key.replace("-", " ").split())
    )


def _sweep(name: str, parameters: dict[str, Node], problems: Problems) -> list[dict[str, str]]:
    family = parse_name(name)[1] if name else None
    is_list = {parameter.name: parameter.is_list for parameter in family.parameters} if family else {}
    choices = [_values(node, is_list.get(key.lower(), False), problems) for key, node in parameters.items()]
    _check_count(math.prod(map(len, choices)))
    return [dict(zip(parameters, values, strict=True)) for values in itertools.product(*choices)]


def _values(node: Node, is_list: bool, problems: Problems) -> list[str]:
    """`is_list` says whether one value is a list of numbers."""
    if is_list and node.items and all((item.text or "").isdigit() for item in node.items):
        return [_joined(node)]
    values: list[str] = []
    for item in items_of(node):
        if item.pairs is not None:
            numbers = read_range(item, problems)
            _check_count(len(values) + len(numbers[: MAX_SWEEP + 1]))
            values += map(str, numbers)
        elif item.items is not None:
            values.append(_joined(item))
        elif item.text == "" and node.items:
            values.append("")
        else:
            if values and values[-1].isdigit() and re.fullmatch(r"0\d\d", text_of(item)):
                list_number(text_of(item))
            # As with L, a list needs no brackets.
            values += (
                [text_of(item)]
                if is_list or not _BARE_LIST.fullmatch(text_of(item))
                else re.split(", +", text_of(item))
            )
    return values


def _joined(node: Node) -> str:
    return ",".join(map(text_of, items_of(node)))


def _check_count(solvers: int) -> None:
    if solvers > MAX_SWEEP:
        raise InputError(f"this sweep makes more than {MAX_SWEEP:,} solvers. Shorten its lists.")
