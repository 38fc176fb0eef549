"""JSON Schemas of a spec and a profile, for an editor's completion and hints. `plan` has the last word."""

from typing import Any

from labsgrid.problem.groups import GROUPS
from labsgrid.problem.notations import NOTATIONS
from labsgrid.problem.sequence import MAX_LENGTH, MIN_LENGTH
from labsgrid.spec.spec import EXACT

Schema = dict[str, Any]
_DRAFT = {"$schema": "http://json-schema.org/draft-07/schema#"}
_TEXT = {"type": "string"}
# YAML readers disagree on whether 1e9 and 96:00:00 are numbers or strings.
_AMOUNT = {"type": ["number", "string"]}
_RANGE = {
    "type": "object",
    "properties": {"from": _AMOUNT, "to": _AMOUNT, "step": _AMOUNT},
    "required": ["from", "to"],
    "additionalProperties": False,
}


def _one_or_list(*kinds: Schema) -> Schema:
    return {"anyOf": [*kinds, {"type": "array", "items": {"anyOf": list(kinds)}}]}


def _mapping(**keys: tuple[Schema, str]) -> Schema:
    properties = {key: {"description": meaning, **kind} for key, (kind, meaning) in keys.items()}
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _profile() -> Schema:
    return _mapping(
        kind=({"enum": ["local", "slurm", "pbs"]}, "Where the workers run."),
        workers=(_AMOUNT, "Local processes. Default: one for each usable core."),
        jobs=(_AMOUNT, "The most jobs that run at once."),
        cores=(_AMOUNT, "Cores in each job, with one task on each."),
        memory=(_TEXT, "Memory of a whole job, with a unit: 4GB. With none, no memory is asked for."),
        walltime=(_AMOUNT, "The length of a job, with a unit or colons: 4h, 04:00:00."),
        queue=(_AMOUNT, "The SLURM partition or PBS queue."),
        account=(_AMOUNT, "The account to charge."),
        interface=(_TEXT, "The network interface on which nodes reach the driver. Default: any."),
        prologue=(_one_or_list(_TEXT), "Shell lines to run first in each job."),
        directives=(_one_or_list(_TEXT), "More scheduler options, one to a line: --qos=long."),
        drop_directives=(_one_or_list(_TEXT), "Options that labsgrid should leave out: --ntasks."),
        notify=(_TEXT, "A mail address, or a shell command, for when the campaign ends or needs you."),
        dialect=({"enum": ["pro", "torque"]}, "Which PBS it is."),
        startup_timeout=(_AMOUNT, "How long a running job may take to start labsgrid."),
        driver_walltime=(_AMOUNT, "No effect: any job drives."),
        driver_queue=(_AMOUNT, "No effect."),
        driver_memory=(_TEXT, "No effect."),
    )


def profile_schema() -> Schema:
    return {**_DRAFT, "title": "labsgrid cluster profile", **_profile()}


def spec_schema() -> Schema:
    length = {"type": "integer", "minimum": MIN_LENGTH, "maximum": MAX_LENGTH}
    lengths = _one_or_list(length, {"enum": list(GROUPS)}, _TEXT, _RANGE)
    program = _mapping(
        L=(lengths, "This solver's own lengths, in place of the spec's."),
        command=(_one_or_list(_AMOUNT), "An outside program: ./mine {L} {seed} {target} {t_lmt}."),
        space=({"enum": ["skew", "full"]}, "The sequences that the program searches."),
        pattern=(_TEXT, "A regular expression with the groups sequence and probes, for its lines."),
        notation=({"enum": list(NOTATIONS)}, "How it prints a sequence. Default: guessed."),
    )
    solvers = _one_or_list(_TEXT, {**program, "required": ["name"], "additionalProperties": True})
    settled = {**_mapping(settled=(_AMOUNT, "The repeats that settle a length.")), "required": ["settled"]}
    named = {"enum": ["best_known", "paper_2017", "record", "none"]}
    target = {"anyOf": [named, {"type": "string", "pattern": "[./]"}, {"type": ["integer", "object"]}]}
    keys = _mapping(
        name=(_AMOUNT, "Names the results folder. Default: the file's stem."),
        solvers=(solvers, "One solver or a list. 'labsgrid solvers' shows them. For a proof: exact."),
        solver=(solvers, "The same as solvers."),
        L=(lengths, "Lengths, groups and ranges."),
        seeds=(_one_or_list(_AMOUNT, _RANGE), "A count (seeds 1 to N), a list or a range."),
        part=(_one_or_list(_AMOUNT, _RANGE), "Only these parts of a proof: a number, a list or a range."),
        t_lmt=(_one_or_list(_AMOUNT), "The time limit of each run, or a list of them: 90s, 1h30m, 4d."),
        target=(target, "A table, a file, record, none, {merit: 6.34} or {default: record, L: ENERGY}."),
        clock=({"enum": ["wall", "cpu"]}, "The clock that t_lmt is measured on."),
        probe_lmt=(_AMOUNT, "A limit on probes, which is the same on every machine."),
        load_factor=(_AMOUNT, "Wallclock over CPU time, for predictions until one is measured."),
        on_improve=({"enum": ["report", "new_series"]}, "What a value below the target sets off."),
        checkpoint_every=(_AMOUNT, "The most work that an unwarned kill can cost a run."),
        init=(
            _TEXT,
            "A file of start sequences, or constructed. Seed 1 takes the first of its L, and so on.",
        ),
        known=(
            {"anyOf": [_TEXT, {"type": "array", "items": _TEXT}]},
            "Files of best values, to add to the bundled table.",
        ),
        stop=(
            {"anyOf": [{"enum": ["never", "first_hit", "settled"]}, settled]},
            "A length ends once any run hits, or once enough seeds agree on its lowest sequence.",
        ),
        budget=(_TEXT, "The time of all runs together, on the spec's clock: 1000h."),
        cluster=(_profile(), "Where to run. --cluster FILE overrides it."),
    )
    exact = {"enum": [EXACT, [EXACT]]}
    proofs = [{"properties": {key: exact}, "required": [key]} for key in ("solvers", "solver")]
    return {**_DRAFT, "title": "labsgrid spec", **keys, "anyOf": [{"required": ["seeds"]}, *proofs]}
