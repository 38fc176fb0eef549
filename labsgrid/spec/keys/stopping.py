"""The keys `stop` and `budget`, and what they cannot be combined with."""

import warnings
from typing import Literal

from labsgrid.common.errors import InputError, LabsgridWarning, listed, quoted
from labsgrid.common.quantities import parse_count, parse_duration_s
from labsgrid.solvers.repeats import DEFAULT_REPEATS, repeats_in_doubt, why_repeats_do_not_count
from labsgrid.spec.fields import Fields, Problems, is_none, one_of, text_of
from labsgrid.spec.spec import Spec
from labsgrid.spec.yamlfile import Node

Stop = Literal["never", "first_hit", "settled"]
STOPS: tuple[Stop, ...] = ("never", "first_hit", "settled")
NEVER: tuple[Stop, int | None] = ("never", None)
LEAST_SHARE_S = 0.001
"""A run stops about a tenth of this past its limit."""


def read_stop(node: Node, problems: Problems) -> tuple[Stop, int | None]:
    """The rule, and the repeats that settle a length."""
    if node.pairs is None:
        stop = one_of(*STOPS)(text_of(node))
        return stop, DEFAULT_REPEATS if stop == "settled" else None
    fields = Fields(node, ("settled",), problems)
    fields.require("settled", str(DEFAULT_REPEATS))
    return "settled", fields.read_text("settled", lambda text: parse_count(text, minimum=2), DEFAULT_REPEATS)


def parse_budget_s(text: str) -> float | None:
    if is_none(text):
        return None
    plain = text.lower().replace("core-", "").replace("core ", "")
    if not any(letter.isalpha() and letter != "e" for letter in plain) and ":" not in plain:
        parse_duration_s(plain)
        raise InputError(f"{quoted(text)} may be hours or seconds. Add a unit, like {text}h.")
    return parse_duration_s(plain)


def check_stopping(spec: Spec, fields: Fields) -> None:
    if spec.stop == "first_hit" and all(series.target is None for series in spec.series):
        fields.complain("stop", "with no target no run can hit. Set a target, or remove this key.")
    if spec.stop == "first_hit" and spec.on_improve == "new_series":
        fields.complain("stop", "first_hit ends a length that new_series would go on with. Keep one.")
    if spec.goes_in_rounds:
        _check_rounds(spec, fields, "budget" if spec.budget_s else "stop")
    is_unlimited = not (spec.t_lmts_s[-1] or spec.probe_lmt or spec.budget_s)
    endless = {one.length for one in spec.series if one.target is None}
    if spec.stop == "settled":
        _check_repeats_count(spec, fields, endless if is_unlimited else set())
    elif is_unlimited and endless:
        fields.complain(
            "t_lmt", f"with no target and no limit a run never ends. Set one of them for {listed(endless)}."
        )


def _check_repeats_count(spec: Spec, fields: Fields, endless: set[int]) -> None:
    """A spec that settles some lengths and hunts others is as meant, and `plan` and `status` name those."""
    pairs = [(one.solver, one.length) for one in spec.series]
    for doubt in repeats_in_doubt(pair for pair in pairs if pair[1] in endless):
        fields.complain("stop", f"{doubt} Add a budget or a t_lmt, or choose lssOrel_8.")
    if not fields.problems and all(why_repeats_do_not_count(*pair) for pair in pairs):
        doubts = " ".join(repeats_in_doubt(pairs))
        ending = "The runs go on to their limit, or to the end of the budget."
        warnings.warn(f"{fields.problems.source}: {doubts} {ending}", LabsgridWarning, stacklevel=5)


def _check_rounds(spec: Spec, fields: Fields, key: str) -> None:
    seeds = spec.run_count // max(1, len(spec.series))
    if (spec.repeats_to_settle or 0) > seeds:
        fewer = f", or ask for weaker evidence with 'stop: {{settled: {seeds}}}'" * (seeds >= 2)
        fields.complain(
            "stop",
            f"{spec.repeats_to_settle} seeds must agree to settle a length, and there are {seeds}. "
            f"Add seeds{fewer}.",
        )
    if spec.budget_s and spec.budget_s < LEAST_SHARE_S * spec.run_count:
        fields.complain(
            "budget",
            f"it is for all {spec.run_count:,} runs together, and gives each under a millisecond. Raise it.",
        )
    if spec.programs:
        fields.complain(
            key,
            f"{spec.programs[0].name} is an outside program with no checkpoint, so it would begin anew in "
            "each round. Give it a spec of its own, with a t_lmt and without this key.",
        )
    if spec.on_improve == "new_series":
        fields.complain(key, "rounds cannot be shared with series that new_series adds later. Keep one.")
    if spec.probe_lmt and len(spec.t_lmts_s) > 1:
        fields.complain(
            "t_lmt", "these rounds count probes, so they pass no list of times. Keep the longest."
        )
