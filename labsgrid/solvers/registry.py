"""From a solver's name to its code. Naming a built-in solver loads no numba.

A full name says everything about a search, because it alone goes into records, to workers and into the
random stream: `lssOrel_8`, `ES[mu=5]`, `my_module:MySolver[depth=3]`.
"""

import functools
import importlib
import inspect
import re
import sys
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labsgrid.common.errors import InputError, LabsgridWarning, quoted, suggest
from labsgrid.problem.sequence import MAX_LENGTH, MIN_LENGTH, Space
from labsgrid.solvers.catalogue import BUILT_IN, SUFFIX_PARAMETER, SolverFamily
from labsgrid.solvers.names import START_PARAMETER, parse_name, with_brackets

if TYPE_CHECKING:
    from labsgrid.solvers.interface import Solver

ENTRY_POINT_GROUP = "labsgrid.solvers"


@dataclass(frozen=True)
class SolverInfo:
    """A solver with all its parameters chosen."""

    name: str
    space: Space
    _family: SolverFamily = field(compare=False, repr=False)
    _values: Mapping[str, Any] = field(compare=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return find_solver, (self.name,)

    def check_length(self, length: int) -> None:
        """Raise InputError unless the solver can search sequences of this length."""
        check_space_and_length(self.name, self.space, length)
        if self._family.check_length:
            self._family.check_length(length, self._values)

    def load(self) -> "Solver":
        """The solver itself, made once in each process."""
        return _load(self)


def check_space_and_length(name: str, space: Space, length: int) -> None:
    if not MIN_LENGTH <= length <= MAX_LENGTH:
        raise InputError(f"L={length} is out of range. Choose an L from {MIN_LENGTH} to {MAX_LENGTH}.")
    if space == "skew" and length % 2 == 0:
        raise InputError(
            f"{name} searches skew-symmetric sequences, which need an odd L, not {length}. "
            f"Use L={length - 1} or {length + 1}, or a solver of the full space, such as lOrel or lMAts."
        )


@functools.cache
def _load(info: SolverInfo) -> "Solver":
    family = info._family
    keywords = {parameter.name: parameter.keyword for parameter in family.parameters}
    arguments = {keywords.get(name) or name: value for name, value in info._values.items()}
    module, _, name = family.code.partition(":")
    return getattr(importlib.import_module(module), name)(**family.fixed, **arguments)


def find_solver(text: str, parameters: Mapping[str, str] | None = None) -> SolverInfo:
    """The solver with this name, in any letter case. `parameters` adds to those in the name."""
    stem, family, given = parse_name(text)
    given += (parameters or {}).items()
    if any(key.strip() == START_PARAMETER for key, _ in given):
        raise InputError(
            f"'{START_PARAMETER}' only labels runs that had a start sequence. Leave it out, and set init."
        )
    if family:
        return _built_in(family, given)
    if ":" in stem:
        return _users(stem, stem, given)
    installed = installed_solvers()
    for name, code in installed.items():
        if name.lower() == stem.lower():
            return _users(name, code, given)
    names = [*(family.name for family in BUILT_IN), *installed]
    raise InputError(f"there is no solver {quoted(stem)}. {suggest(stem.partition('_')[0], names)}")


def has_parameter(text: str, parameter: str) -> bool:
    """Whether this names a user's solver whose constructor takes the parameter by name."""
    stem = text.partition("[")[0].strip()
    installed = {name.lower(): code for name, code in installed_solvers().items()}
    code = stem if ":" in stem else installed.get(stem.lower())
    return code is not None and parameter in inspect.signature(_import_class(code)).parameters


def list_solvers() -> list[SolverFamily]:
    """The built-in solvers, then those that installed packages offer."""
    families = list(BUILT_IN)
    for name, code in installed_solvers().items():
        try:
            families.append(_users(name, code, [])._family)
        except InputError as cause:
            warnings.warn(f"the solver {name} is left out: {cause}", LabsgridWarning, stacklevel=2)
    return families


def installed_solvers() -> dict[str, str]:
    return {entry.name: entry.value for entry in entry_points(group=ENTRY_POINT_GROUP)}


def _once_each(solver_name: str, given: list[tuple[str, str]]) -> dict[str, str]:
    texts: dict[str, str] = {}
    for key, text in given:
        if key.strip() in texts:
            raise InputError(f"{solver_name} is given {quoted(key.strip())} twice. Keep one.")
        texts[key.strip()] = text.strip()
    return texts


def _built_in(family: SolverFamily, given: list[tuple[str, str]]) -> SolverInfo:
    texts = _once_each(family.name, [(key.lower(), text) for key, text in given])
    known = [parameter.name for parameter in family.parameters]
    for key in texts:
        if key not in known:
            remedy = suggest(key, known) if known else "It takes none."
            raise InputError(f"{family.name} has no parameter {quoted(key)}. {remedy}")
    stem, values, changed = family.name, {}, {}
    for parameter in family.parameters:
        try:
            values[parameter.name] = parameter.value_of(texts.get(parameter.name, parameter.default))
        except InputError as cause:
            raise InputError(f"{parameter.name} of {family.name}: {cause}") from None
        spelling = parameter.write(values[parameter.name])
        if parameter.name == SUFFIX_PARAMETER and spelling != "random":
            stem += f"_{spelling}"
        elif spelling != parameter.default:
            changed[parameter.name] = spelling
    if family.check_values:
        family.check_values(values)
    return SolverInfo(with_brackets(stem, changed), family.space, family, values)


def _users(stem: str, code: str, given: list[tuple[str, str]]) -> SolverInfo:
    """A solver from outside labsgrid. Its constructor gets the parameters as text."""
    solver_class = _import_class(code)
    taken = inspect.signature(solver_class).parameters
    # A name keeps its case, unless only its lower case is one that the constructor takes.
    given = [
        (key.lower() if key.strip() not in taken and key.strip().lower() in taken else key, text)
        for key, text in given
    ]
    texts = dict(sorted(_once_each(stem, given).items()))
    for key, text in texts.items():
        if not key.isidentifier() or re.search(r"[\[\]=]", text) or not text.isprintable():
            raise InputError(
                f"{quoted(f'{key}={text}')} cannot be part of a solver's name. Leave out [, ] and =."
            )
    try:
        solver = solver_class(**texts)
    except Exception as cause:
        raise InputError(f"cannot make the solver {stem}: {cause}") from cause
    if getattr(solver, "space", None) not in ("skew", "full"):
        raise InputError(f"the solver {stem} must set `space` to 'skew' or 'full'.")
    summary = (solver_class.__doc__ or code).strip().partition("\n")[0]
    family = SolverFamily(
        stem, solver.space, summary, code, check_length=lambda length, _: solver.check_length(length)
    )
    return SolverInfo(with_brackets(stem, texts), solver.space, family, texts)


def _import_class(code: str) -> type["Solver"]:
    from labsgrid.solvers.interface import Solver

    module_name, _, name = code.partition(":")
    if not all(part.isidentifier() for part in [*module_name.split("."), name]) or module_name.endswith(
        ".py"
    ):
        raise InputError(f"{quoted(code)} does not name a class. Write my_solver:MySolver for my_solver.py.")
    # Last on the path, so that a file in the working folder cannot hide an installed package.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name)
    except Exception as cause:
        raise InputError(
            f"cannot import {module_name} for the solver {code}: {type(cause).__name__}: {cause}. "
            "The module must be installed, on PYTHONPATH or in the working folder."
        ) from cause
    found = getattr(module, name, None)
    if not (isinstance(found, type) and issubclass(found, Solver)):
        raise InputError(f"{module_name} has no class {name} derived from labsgrid.solvers.interface.Solver.")
    return found
