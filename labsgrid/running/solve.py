"""One task in this process, with no results folder."""

from labsgrid.common.errors import InputError
from labsgrid.common.quantities import parse_count, parse_duration_s
from labsgrid.common.textfile import tidy
from labsgrid.problem.known import BUNDLED
from labsgrid.problem.sequence import Space, expand_skew, is_skew, to_spins
from labsgrid.running.search import Search
from labsgrid.solvers.registry import find_solver
from labsgrid.spec.targets import parse_target_text
from labsgrid.spec.task import Limits, Record, Run

DEFAULT_T_LMT_S = 300.0


def solve(
    L: int,
    *,
    solver: str = "lssOrel_8",
    seed: int = 1,
    target: int | str | None = "best_known",
    t_lmt: float | str | None = None,
    probe_lmt: float | None = None,
    init: str | None = None,
) -> Record:
    """Run one search and return its record, a dict with the columns of the results folder.

    `target` is an energy, a table's name or None; an L that best_known lacks runs without one.
    `t_lmt` is seconds or text such as "1h30m"; with neither limit, it is five minutes.
    `init` is the first sequence, as L bits, or its first half for a skew solver.
    """
    info = find_solver(solver)
    length = parse_count(str(L))
    info.check_length(length)
    if target == "best_known" and BUNDLED.target(length, info.space) is None:
        target = None
    if t_lmt is None and probe_lmt is None:
        t_lmt = DEFAULT_T_LMT_S
    run = Run(info.name, length, parse_count(str(seed)), parse_target_text(str(target))(length, info.space))
    limits = Limits(
        None if t_lmt is None else parse_duration_s(str(t_lmt)),
        None if probe_lmt is None else parse_count(str(probe_lmt), minimum=1),
        "wall",
    )
    search = Search(run, init=None if init is None else full_sequence(init, length, info.space))
    while not search.is_over(limits):
        search.advance(limits)
    return search.record(limits)


def full_sequence(text: str, length: int, space: Space) -> str:
    bits = "".join(tidy(text).split())
    half = (length + 1) // 2
    if len(to_spins(bits)) == half and space == "skew":
        return expand_skew(bits)
    if len(bits) != length:
        wanted = f"{length}, or the first {half}" if space == "skew" else str(length)
        raise InputError(f"init has {len(bits)} bits. Give {wanted}.")
    if space == "skew" and not is_skew(bits):
        raise InputError(
            f"init is not skew-symmetric. Give its first {half} bits, or use a full-space solver."
        )
    return bits
