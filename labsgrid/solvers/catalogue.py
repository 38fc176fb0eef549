"""The built-in solvers: names, parameters, and where their code is. Importing this loads no numba."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from labsgrid.common.errors import InputError, quoted
from labsgrid.common.quantities import parse_count, parse_positive, parse_size_bytes
from labsgrid.problem.sequence import Space

SUFFIX_PARAMETER = "c"
"""The parameter that is written as a suffix of the name: lssOrel_8."""
LONGEST_HUNTED = 767
CONSTRUCTED_SOLVER = "lConstructed"
HEADS_FROM = {"lssHunt": 151, "lHunt": 151, "lssBestFirst": 251, "lPolish": 251}
"""The shortest L at which `head=auto` freezes a head."""


@dataclass(frozen=True)
class Parameter:
    """`read` turns a user's text into a value, and `write` gives that value its one spelling."""

    name: str
    default: str
    meaning: str
    read: Callable[[str], Any] = field(default=str, repr=False)
    write: Callable[[Any], str] = field(default=str, repr=False)
    keyword: str = ""
    """The constructor's name for it, where that differs."""
    is_list: bool = False
    """Whether one value is itself a list of numbers."""

    def value_of(self, text: str) -> Any:
        """As `read`, but several values are never taken for one number with its thousands marked."""
        words = re.split("[,; ]+", text)
        if not self.is_list and len(words) > 1 and all(re.fullmatch(r"[1-9][0-9.]*", word) for word in words):
            raise InputError(
                f"{quoted(text)} may be one value or several. Write one number with no comma or space, "
                f"or sweep them in a spec, like {self.name}: [{', '.join(words[:10])}]."
            )
        return self.read(text)


@dataclass(frozen=True)
class SolverFamily:
    """A solver before its parameters are chosen. `code` is the `module:name` of its class."""

    name: str
    space: Space
    summary: str
    code: str
    parameters: tuple[Parameter, ...] = ()
    fixed: Mapping[str, Any] = field(default_factory=dict, repr=False)
    check_values: Callable[[Mapping[str, Any]], None] | None = field(default=None, repr=False)
    check_length: Callable[[int, Mapping[str, Any]], None] | None = field(default=None, repr=False)


def _count(minimum: int, maximum: int) -> Callable[[str], int]:
    return partial(parse_count, minimum=minimum, maximum=maximum)


def _or_word(word: str, read: Callable[[str], Any]) -> Callable[[str], Any]:
    """A reader that also takes `word`, as None."""

    def read_either(text: str) -> Any:
        try:
            return None if text.strip().lower() == word.lower() else read(text)
        except InputError as cause:
            raise InputError(f"{cause} Or write {word}.") from None

    return read_either


def _or_auto(name: str, meaning: str, least: int, most: int) -> Parameter:
    """A count that the solver chooses, unless it is given."""
    read = _or_word("auto", _count(least, most))
    return Parameter(name, "auto", meaning, read, lambda value: "auto" if value is None else str(value))


def _write_coefficient(value: float | None) -> str:
    return "U" if value is None else repr(value).removesuffix(".0")


def _read_megabytes(text: str) -> int:
    """Rounded down to a power of two, as hash tables are, so that equal searches have equal names."""
    megabytes = parse_size_bytes(text) >> 20
    if not 1 <= megabytes <= 2**16:
        raise InputError(f"{quoted(text)} is out of range. Write a size from 1MB to 64GB.")
    return 1 << (megabytes.bit_length() - 1)


def _read_head(text: str) -> tuple[int, ...] | None:
    words = {"auto": None, "none": ()}
    if text.lower() in words:
        return words[text.lower()]
    if not re.fullmatch(r"[1-9][0-9]{0,3}(?: *[-, ] *[1-9][0-9]{0,3}){0,49}", text):
        raise InputError(f"{quoted(text)} is not a head. Write run lengths like 27-13-9, or auto, or none.")
    return tuple(map(int, re.findall("[0-9]+", text)))


def _write_head(runs: tuple[int, ...] | None) -> str:
    return "auto" if runs is None else "-".join(map(str, runs)) or "none"


def _check_head(length: int, values: Mapping[str, Any]) -> None:
    shortest = 2 * sum(values["head"] or ()) + 3
    if length < shortest:
        raise InputError(
            f"the head {_write_head(values['head'])} leaves nothing to search at L={length}. "
            f"Shorten the head, or choose an L from {shortest}."
        )


def _check_hunt(length: int, values: Mapping[str, Any]) -> None:
    if length > LONGEST_HUNTED:
        raise InputError(
            f"a hunt's tables hold L up to {LONGEST_HUNTED}, not {length}. Use {CONSTRUCTED_SOLVER}."
        )
    _check_head(length, values)


def _read_tenure(text: str) -> tuple[int, int]:
    """The shortest and the longest. The kernel counts up to 16,000 steps."""
    ends = [
        parse_count(end, minimum=1, maximum=16_000) for end in re.split(r"(?<=[0-9]) *- *", text, maxsplit=1)
    ]
    if ends[0] > ends[-1]:
        raise InputError(f"the range {quoted(text)} is empty. Swap its ends.")
    return ends[0], ends[-1]


def _write_tenure(ends: tuple[int, int] | None) -> str:
    return "-".join(map(str, dict.fromkeys(ends))) if ends else "auto"


def _check_one_length(values: Mapping[str, Any]) -> None:
    if values["c"] and values["length"]:
        raise InputError("c and length both set the steps in a tabu search. Keep one.")


def _check_offspring(values: Mapping[str, Any]) -> None:
    if values["mu"] > values["lambda"]:
        raise InputError(
            f"ES picks its parents among its children, so mu={values['mu']} "
            f"must not exceed lambda={values['lambda']}."
        )


_WALK = (
    Parameter(
        "c",
        "8",
        "steps in a segment, per free bit; U for no limit but memory",
        _or_word("U", parse_positive),
        _write_coefficient,
        "coefficient",
    ),
    Parameter(
        "memory",
        "128MB",
        "most memory for visited pivots; a segment ends when it is full",
        _read_megabytes,
        "{}MB".format,
        "memory_mb",
    ),
)
_TABU = (
    Parameter(
        "c",
        "random",
        "steps in a tabu search, per free bit; random draws L/2 to 3L/2 steps",
        _or_word("random", _count(1, 1000)),
        lambda value: str(value or "random"),
        "coefficient",
    ),
    Parameter(
        "length",
        "auto",
        "steps in a tabu search at any L; auto follows c",
        _or_word("auto", _count(1, 10**9)),
        lambda value: str(value or "auto"),
    ),
    Parameter(
        "tenure",
        "auto",
        "steps for which a flip is tabu, like 7 or 4-12; auto is a tenth of the length",
        _or_word("auto", _read_tenure),
        _write_tenure,
    ),
)
_DIVE = (
    Parameter("depth", "4000", "steps from one start, per free or frozen bit", _count(1, 10_000)),
    _or_auto("stride", "steps between looks at the queue; auto is (free bits)² / 100", 1, 10**9),
    Parameter("queue", "1024", "most sequences kept to go back to", _count(4, 2**20)),
)
_HEAD = Parameter(
    "head",
    "auto",
    "frozen opening runs, like 27-13-9, or none; auto races heads for long sequences",
    _read_head,
    _write_head,
    is_list=True,
)
_HUNT = (
    replace(_HEAD, meaning="frozen opening runs, like 27-13-9, or none; auto draws heads by a model"),
    _or_auto("depth", "steps from one start, per free bit; auto is L, and at least 200", 1, 10_000),
    _or_auto("stride", "steps between returns to the queue; auto is (free bits)³ / 2000", 1, 10**9),
    _or_auto("tenure", "steps for which a flip is tabu beyond the next; auto is 2, or 1 for short L", 0, 3),
    Parameter("queue", "12", "most sequences kept to go back to", _count(4, 2**20)),
    Parameter("breadth", "1", "heads are drawn as if this many seeds shared the work", _count(1, 10**6)),
)
_POLISH = Parameter("polish", "8", "steps without the skew rule, per bit", _count(1, 10_000))


def _in_both_spaces(
    skew_name: str, full_name: str, summary: str, code: str, *parameters: Parameter, **checks: Any
) -> list[SolverFamily]:
    names: dict[Space, str] = {"skew": skew_name, "full": full_name}
    return [
        SolverFamily(name, space, summary, f"labsgrid.solvers.{code}", parameters, {"space": space}, **checks)
        for space, name in names.items()
    ]


BUILT_IN = (
    *_in_both_spaces(
        "lssOrel",
        "lOrel",
        "self-avoiding walk with restarts",
        "paper.self_avoiding_walk:SelfAvoidingWalk",
        *_WALK,
    ),
    *_in_both_spaces(
        "lssMAts",
        "lMAts",
        "memetic search with tabu search",
        "paper.memetic:Memetic",
        *_TABU,
        Parameter("population", "100", "sequences in the population", _count(1, 10_000)),
        check_values=_check_one_length,
    ),
    *_in_both_spaces(
        "lssRRts",
        "lRRts",
        "tabu search with random restarts",
        "paper.tabu:RestartTabu",
        *_TABU,
        check_values=_check_one_length,
    ),
    SolverFamily(
        "KL",
        "full",
        "Kernighan-Lin passes (a baseline)",
        "labsgrid.solvers.baselines.kernighan_lin:KernighanLin",
    ),
    SolverFamily(
        "ES",
        "full",
        "(mu, lambda) evolution strategy (a baseline)",
        "labsgrid.solvers.baselines.evolution:EvolutionStrategy",
        (
            Parameter("mu", "5", "parents in a generation", _count(1, 1000)),
            Parameter("lambda", "35", "children in a generation", _count(1, 1000), keyword="lambda_"),
        ),
        check_values=_check_offspring,
    ),
    SolverFamily(
        "lssBestFirst",
        "skew",
        "best-first search, behind a frozen head for long sequences",
        "labsgrid.solvers.best_first.search:BestFirst",
        (_HEAD, *_DIVE),
        {"space": "skew"},
        check_length=_check_head,
    ),
    SolverFamily(
        "lBestFirst",
        "full",
        "best-first search",
        "labsgrid.solvers.best_first.search:BestFirst",
        _DIVE,
        {"space": "full"},
    ),
    SolverFamily(
        "lPolish",
        "full",
        "lssBestFirst at this L or L±1, then end edits and a short search without the skew rule",
        "labsgrid.solvers.best_first.polish:Polish",
        (_HEAD, *_DIVE, _POLISH),
        check_length=_check_head,
    ),
    SolverFamily(
        "lssHunt",
        "skew",
        "the fastest to a low energy from about L=170 to 700: short dives behind heads that a model picks",
        "labsgrid.solvers.hunt.search:Hunt",
        _HUNT,
        {"space": "skew"},
        check_length=_check_hunt,
    ),
    SolverFamily(
        "lHunt",
        "full",
        "lssHunt at this L or L±1, then end edits and a short search without the skew rule",
        "labsgrid.solvers.hunt.search:Hunt",
        (*_HUNT, _POLISH),
        {"space": "full"},
        check_length=_check_hunt,
    ),
    SolverFamily(
        CONSTRUCTED_SOLVER,
        "full",
        "the lowest from about L=700: short dives from thousands of constructed sequences",
        "labsgrid.solvers.best_first.constructed:Constructed",
        (Parameter("steps", "32", "steps from each start in the first pass", _count(1, 10_000)),),
    ),
)
