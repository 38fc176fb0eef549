"""Solvers' names as text. Any name in a record can be split and sorted, even if its code is not here."""

import re
from collections.abc import Mapping

from labsgrid.common.errors import InputError, quoted
from labsgrid.solvers.catalogue import BUILT_IN, CONSTRUCTED_SOLVER, SUFFIX_PARAMETER, SolverFamily

START_PARAMETER = "from"
"""Marks runs that start from a user's sequences: lssOrel_8[from=seeds]. No constructor can have this name."""
CONSTRUCTED_LABEL = "constructed"
Pairs = list[tuple[str, str]]
_NAME = re.compile(r"([^\[\]]+?)\s*(?:\[([^\[\]]*)\])?")
_BY_LOWER_CASE = {family.name.lower(): family for family in BUILT_IN}
_NUMBER = r"[0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]{1,3})?"


def parse_name(text: str) -> tuple[str, SolverFamily | None, Pairs]:
    """The stem, its family if that is built in, and the parameters as they are written."""
    parts = _NAME.fullmatch(text.strip()) if len(text) <= 1000 else None
    if not parts:
        raise InputError(f"{quoted(text)} is not a solver's name. Write it like lssOrel_8 or ES[mu=5].")
    stem, given = parts[1], _bracketed(parts[2] or "")
    base, _, suffix = stem.partition("_")
    family = _BY_LOWER_CASE.get(base.lower()) if ":" not in stem else None
    if family and stem == base:
        return stem, family, given
    if family and any(parameter.name == SUFFIX_PARAMETER for parameter in family.parameters):
        return stem, family, [(SUFFIX_PARAMETER, suffix), *given]
    return stem, None, given


def with_brackets(stem: str, texts: Mapping[str, str]) -> str:
    return f"{stem}[{','.join(f'{key}={text}' for key, text in texts.items())}]" if texts else stem


def with_parameter(name: str, key: str, text: str) -> str:
    if re.search(r"[][=]", key + text) or not (key + text).isprintable():
        raise InputError(
            f"{quoted(f'{key}={text}')} cannot be part of a solver's name. Leave out [, ] and =."
        )
    return f"{name[:-1]},{key}={text}]" if name.endswith("]") else f"{name}[{key}={text}]"


def with_start_label(name: str, label: str) -> str:
    return with_parameter(name, START_PARAMETER, label)


def without_start_label(name: str) -> str:
    return re.sub(rf"\[{START_PARAMETER}=[^,]*\]$|,{START_PARAMETER}=[^,]*(?=\]$)", "", name)


def starts_from_constructions(name: str) -> bool:
    family, parameters = split_solver_name(name)
    return family == CONSTRUCTED_SOLVER or parameters.get(START_PARAMETER) == CONSTRUCTED_LABEL


def is_imported(name: str) -> bool:
    """Whether its runs were made elsewhere, like those of lssOrel_8@authors."""
    return re.search(r"@\w+$", name) is not None


def split_solver_name(name: str) -> tuple[str, dict[str, str]]:
    """The family and the parameters: ("ES", {"mu": "3", "lambda": "35"}) for `ES[mu=3]`.

    A built-in solver's defaults are filled in, so that all members of a sweep have the same keys.
    """
    # Imported runs are a family of their own: lssOrel_8@authors.
    plain, origin, _ = [*re.split(r"(@\w+)$", name), "", ""][:3]
    try:
        stem, family, given = parse_name(plain)
    except InputError:
        return name, {}
    if family is None:
        return stem + origin, dict(given)
    return family.name + origin, {
        parameter.name: parameter.default for parameter in family.parameters
    } | dict(given)


def solver_order(name: str) -> tuple[object, ...]:
    """A key for `sorted`: by family, then by parameters, with numbers by value and before words."""
    family, parameters = split_solver_name(name)
    return _by_value(family), tuple((key, _by_value(text)) for key, text in parameters.items()), name


def _by_value(text: str) -> tuple[tuple[int, float, str], ...]:
    pieces = re.findall(f"(^-?{_NUMBER}|{_NUMBER})|([^0-9]+)", text.lower())
    return tuple((0, float(number), "") if number else (1, 0.0, word) for number, word in pieces)


def _bracketed(text: str) -> Pairs:
    """The pairs in `a=1,b=2`. A comma that no `key=` follows belongs to a value."""
    pairs = [item.partition("=") for item in re.split(r",(?=[^,=]*=)", text) if item.strip()]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"{quoted(text)} is not a list of parameters. Write it like [mu=5,lambda=20].")
    return [(key, value) for key, _, value in pairs]
