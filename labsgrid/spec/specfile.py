"""From a YAML spec to a resolved one, or to a message that lists all that is wrong with it."""

import re
import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from labsgrid.common.errors import InputError, LabsgridWarning, listed, quoted
from labsgrid.common.quantities import parse_count, parse_duration_s, parse_positive
from labsgrid.common.textfile import read_bytes
from labsgrid.problem.files.energies import read_known_values
from labsgrid.problem.known import KnownTable, KnownValue
from labsgrid.solvers.names import CONSTRUCTED_LABEL, with_start_label
from labsgrid.solvers.registry import SolverInfo
from labsgrid.spec.fields import (
    Fields,
    Problems,
    is_none,
    items_of,
    one_of,
    text_of,
)
from labsgrid.spec.keys.numbers import read_lengths, read_seed_spans, too_many_tasks
from labsgrid.spec.keys.programs import REMOTE_LAUNCHERS, Program
from labsgrid.spec.keys.proofs import asks_for_proof, bounding_sequences, part_spans, proof_series
from labsgrid.spec.keys.starts import constructed_starts, find_file, label_of, read_starts
from labsgrid.spec.keys.stopping import NEVER, check_stopping, parse_budget_s, read_stop
from labsgrid.spec.keys.sweeps import read_solvers, split_off_lengths
from labsgrid.spec.known_targets import warn_of_targets
from labsgrid.spec.profile import MAX_CORES, Profile, count_up_to, load_profile, parse_profile
from labsgrid.spec.spec import EXACT, MAX_TASKS, Series, Spec
from labsgrid.spec.targets import NoTargetError, TableRule, Targets, is_energy, parse_target
from labsgrid.spec.yamlfile import MAX_FILE_BYTES, Node, parse_yaml, yaml_in

KEYS = (
    *("name", "solvers", "L", "seeds", "t_lmt", "target", "clock", "probe_lmt", "load_factor"),
    *("on_improve", "checkpoint_every", "cluster", "init", "stop", "budget", "known", "part"),
)
DEFAULT_CHECKPOINT_EVERY_S = 300.0
MAX_SERIES = 50_000

SpecLike = str | PathLike[str] | Mapping[str, Any] | Spec


def load_spec(
    spec: SpecLike, *, cluster: str | PathLike[str] | None = None, workers: int | None = None
) -> Spec:
    """Check and resolve a spec: the path of a YAML file, or a dict with the same keys.

    `cluster`, the path of a profile, replaces the spec's own. `workers` sets the number of local
    processes, or the most jobs at once on a batch system.
    """
    if isinstance(spec, Mapping):
        text = yaml.safe_dump(_plain(spec), sort_keys=False, default_flow_style=None, width=10**9)
        spec = replace(parse_spec(parse_yaml(text, "spec"), "spec", "campaign"), written=text.encode())
    elif not isinstance(spec, Spec):
        path = Path(spec)
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a spec. To carry on a campaign, use 'resume'.")
        data = read_bytes(path, MAX_FILE_BYTES)
        spec = replace(parse_spec(yaml_in(data, path), str(path), path.stem, path.parent), written=data)
    profile = spec.cluster if cluster is None else load_profile(Path(cluster))
    if workers is not None and profile.kind == "local":
        profile = replace(profile, workers=count_up_to(str(workers), MAX_CORES))
    elif workers is not None:
        profile = replace(profile, jobs=parse_count(str(workers), minimum=1))
    return replace(spec, cluster=profile)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, range) and value and value.step > 0:
        return {"from": str(value.start), "to": str(value[-1]), "step": str(value.step)}
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return [_plain(item) for item in value] if isinstance(value, list | tuple | set) else str(value)


def parse_spec(root: Node, source: str, default_name: str, folder: Path = Path()) -> Spec:
    problems = Problems(source)
    fields = Fields(root, KEYS, problems, {"solver": "solvers"})
    fields.nodes.setdefault("name", Node(root.line, text=default_name))
    spec = _proof(fields, folder) if asks_for_proof(fields) else _searches(fields, folder)
    problems.raise_if_any()
    warn_of_targets(spec, source)
    return spec


def _proof(fields: Fields, folder: Path) -> Spec:
    series = proof_series(fields)
    return Spec(
        **_common_keys(fields),
        series=series,
        seed_spans=part_spans(fields, series),
        t_lmts_s=(None,),
        clock="cpu",
        probe_lmt=None,
        load_factor=None,
        on_improve="report",
        starts=bounding_sequences(fields, series, folder),
        is_proof=True,
    )


def _common_keys(fields: Fields) -> dict[str, Any]:
    return {
        "name": fields.read_text("name", _name, ""),
        "checkpoint_every_s": fields.read_text(
            "checkpoint_every", parse_duration_s, DEFAULT_CHECKPOINT_EVERY_S
        ),
        "cluster": fields.read("cluster", lambda node: parse_profile(node, fields.problems), Profile()),
    }


def _searches(fields: Fields, folder: Path) -> Spec:
    problems = fields.problems
    if "part" in fields.nodes:
        fields.complain("part", f"only a proof has parts. Remove it, or write 'solvers: {EXACT}'.")
    fields.require("solvers", "lssOrel_8")
    fields.require("seeds", "100")
    stop, repeats = fields.read("stop", lambda node: read_stop(node, problems), NEVER)
    if not fields.nodes.keys() & {"probe_lmt", "budget"} and stop != "settled":
        fields.require("t_lmt", "10m")

    t_lmts_s = {limit for limits in fields.read_each("t_lmt", _time_limits_s) for limit in limits}
    solvers = _solvers(fields, folder)
    added = [value for own in fields.read_each("known", lambda node: _known(node, folder)) for value in own]
    known = KnownTable(added)
    # A wrong target has been noted, and needs no second complaint at each L.
    if_wrong = None if "target" in fields.nodes else Targets(TableRule("best_known", known))
    targets = fields.read("target", lambda node: parse_target(node, folder, known), if_wrong)
    series = _series(fields, solvers, targets)
    spec = Spec(
        **_common_keys(fields),
        series=series,
        seed_spans=fields.read("seeds", lambda node: read_seed_spans(node, problems), ()),
        t_lmts_s=tuple(sorted(t_lmts_s or [None], key=lambda limit: limit or float("inf"))),
        clock=fields.read_text("clock", one_of("wall", "cpu"), "wall"),
        probe_lmt=fields.read_text("probe_lmt", _probe_limit, None),
        load_factor=fields.read_text("load_factor", parse_positive, None),
        on_improve=fields.read_text("on_improve", one_of("report", "new_series"), "report"),
        programs=tuple(solver for solver in solvers if isinstance(solver, Program)),
        stop=stop,
        known_values=tuple(added),
        repeats_to_settle=repeats,
        budget_s=fields.read_text("budget", parse_budget_s, None),
        target_tables={
            one.length: name for one in series if targets and (name := targets.table_at(one.length))
        },
    )
    if not problems:
        spec = fields.read_text("init", lambda text: _with_starts(spec, text, folder), spec)
        _check_programs(spec, fields)
    if not problems:
        check_stopping(spec, fields)
    if spec.task_count > MAX_TASKS:
        fields.complain("seeds", too_many_tasks(spec.task_count))
    return spec


def _name(text: str) -> str:
    if (
        text.startswith(".")
        or re.search(r"[/\\]", text)
        or not text.isprintable()
        or len(text.encode()) > 200
    ):
        raise InputError(
            f"{quoted(text)} cannot name a folder. Use up to 200 characters, with no slash or leading dot."
        )
    return text


def _known(node: Node, folder: Path) -> list[KnownValue]:
    return [] if is_none(text := text_of(node)) else read_known_values(find_file(text, folder))


def _probe_limit(text: str) -> int | None:
    return None if is_none(text) else parse_count(text, minimum=1)


def _time_limits_s(node: Node) -> list[float | None]:
    text = text_of(node)
    if is_none(text):
        return [None]
    limits_s = [parse_duration_s(part) for part in re.split(r", +|(?<=[A-Za-z]),", text)]
    if limits_s != sorted(limits_s):
        raise InputError(
            f"{quoted(text)} is ambiguous. Write one limit like 1h30m, or several like [30m, 1h]."
        )
    return list(limits_s)


def _with_starts(spec: Spec, text: str, folder: Path) -> Spec:
    if is_none(text):
        return spec
    path = find_file(text, folder)
    if text.lower() == CONSTRUCTED_LABEL and not path.is_file():
        label, starts = (
            CONSTRUCTED_LABEL,
            constructed_starts(spec.series, [end for span in spec.seed_spans for end in span]),
        )
    else:
        label, starts = label_of(path), read_starts(path, spec.series)
    series = tuple(replace(one, solver=with_start_label(one.solver, label)) for one in spec.series)
    return replace(spec, series=series, starts=starts)


def _check_programs(spec: Spec, fields: Fields) -> None:
    for program in spec.programs:
        if program.takes("init") != bool(spec.starts) and not fields.problems:
            fields.complain(
                "solvers", f"{program.name} needs both {{init}} in its command and the key init, or neither."
            )
        if spec.t_lmts_s[-1] is None and spec.probe_lmt and not program.takes("probe_lmt"):
            fields.complain(
                "probe_lmt",
                f"{program.name} is not told of this limit, and may never print a count beyond it. "
                "Add a t_lmt, or put {probe_lmt} in its command.",
            )
        if launcher := next((word for word in program.words if Path(word).name in REMOTE_LAUNCHERS), None):
            unseen = f"what {launcher} starts is no child of {program.name}, so its CPU time is not seen"
            if spec.clock == "cpu":
                fields.complain(
                    "solvers",
                    f"{unseen}. Leave {launcher} out, as each run has its core, or set 'clock: wall'.",
                )
            else:
                doubt = (
                    f"{fields.problems.source}: {unseen}, and 'runtime' will be near zero. Go by 'wallclock'."
                )
                warnings.warn(doubt, LabsgridWarning, stacklevel=3)
        if not program.takes("seed"):
            warnings.warn(
                f"{fields.problems.source}: the command of {program.name} has no {{seed}}. Its runs may all "
                "be alike; if not, one that is killed gets a second chance, which favours short runs.",
                LabsgridWarning,
                stacklevel=3,
            )


def _solvers(fields: Fields, folder: Path) -> dict[SolverInfo | Program, dict[int, Node]]:
    """Each with its lengths, and the line that names each of those."""

    def lengths_in(lengths: Node) -> dict[int, Node]:
        found: dict[int, Node] = {}
        with fields.problems.at(lengths, "L"):
            for item in items_of(lengths):
                with fields.problems.at(item, "L"):
                    found |= dict.fromkeys(read_lengths(item, fields), item)
        return found

    def read_entry(node: Node) -> None:
        entry, own = split_off_lengths(node)
        if own is None:
            fields.require("L", "[41, 43]")
        lengths = common if own is None else lengths_in(own)
        for solver in read_solvers(entry, fields.problems, folder):
            if by_name.setdefault(solver.name, solver) != solver:
                fields.complain("solvers", f"two solvers are called {solver.name}. Rename one.")
            else:
                lengths_of[solver] = lengths_of[solver] | lengths if solver in lengths_of else lengths

    common: dict[int, Node] = fields.read("L", lengths_in, {})
    by_name: dict[str, SolverInfo | Program] = {}
    lengths_of: dict[SolverInfo | Program, dict[int, Node]] = {}
    fields.read_each("solvers", read_entry)
    if "solvers" not in fields.nodes:
        fields.require("L", "[41, 43]")
    elif not fields.problems and (unused := common.keys() - set().union(*lengths_of.values())):
        fields.complain("L", f"no solver takes {listed(unused)}, since each has its own L. Remove this key.")
    return lengths_of


def _series(
    fields: Fields, solvers: dict[SolverInfo | Program, dict[int, Node]], targets: Targets | None
) -> tuple[Series, ...]:
    """Ordered by L and then by solver."""
    if sum(map(len, solvers.values())) > MAX_SERIES:
        fields.complain("L", f"more than {MAX_SERIES:,} pairs of solver and L. Split the campaign.")
        return ()
    pairs = [(length, node, info) for info, own in solvers.items() for length, node in own.items()]
    has_one_energy = "target" in fields.nodes and is_energy(fields.nodes["target"].text)
    if has_one_energy and len({length for length, _, _ in pairs}) > 1:
        fields.complain("target", "one energy cannot serve several L. Write {L: ENERGY, ...}.")
    series = []
    lacking: defaultdict[str, list[int]] = defaultdict(list)
    for length, node, info in sorted(pairs, key=lambda pair: pair[0]):
        with fields.problems.at(node, "L"):
            info.check_length(length)
            try:
                target = targets.at(length, info.space) if targets else None
            except NoTargetError as error:
                lacking[error.template].append(length)
            else:
                series.append(Series(info.name, info.space, length, target))
    for template, lengths in lacking.items():
        fields.complain("target", NoTargetError.message(template, lengths))
    return tuple(series)
