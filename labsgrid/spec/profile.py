"""A cluster profile: where a campaign runs."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from labsgrid.common.errors import InputError, quoted, suggest
from labsgrid.common.quantities import parse_count, parse_duration_s, parse_size_bytes
from labsgrid.spec.directives import GENERATED, RESERVED, options_in
from labsgrid.spec.fields import Fields, Problems, fold_key, is_none, one_of, text_of
from labsgrid.spec.yamlfile import Node, read_yaml

MAX_JOBS = 100_000
MAX_CORES = 4096
BASE_MEMORY_MIB = 600
SEARCH_MEMORY_MIB = 200
CORE_MARGIN_MIB = 200
"""A job asks for this much more than each of its searches needs."""
LOCAL_KEYS = ("kind", "workers")
BATCH_KEYS = (
    *("jobs", "cores", "memory", "walltime", "queue", "account", "interface", "prologue"),
    *("directives", "drop_directives", "notify", "dialect", "startup_timeout"),
    *("driver_walltime", "driver_queue", "driver_memory"),
)
_MAIL_ADDRESS = re.compile(r"[\w.+=%-]+@[\w.-]+(,[\w.+=%-]+@[\w.-]+)*")


@dataclass(frozen=True)
class Profile:
    kind: Literal["local", "slurm", "pbs"] = "local"
    workers: int | None = None
    """Local processes. None is one for each usable core."""
    jobs: int = 10
    cores: int = 1
    memory_bytes: int | None = None
    """For a whole job. None is an amount that suits its cores."""
    asks_memory: bool = True
    walltime_s: float = 4 * 3600
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    prologue: tuple[str, ...] = ()
    directives: tuple[str, ...] = ()
    drop_directives: tuple[str, ...] = ()
    notify: str | None = None
    dialect: Literal["pro", "torque"] = "pro"
    startup_timeout_s: float = 180

    @property
    def options(self) -> dict[str, str]:
        """What `directives` sets."""
        return {key: value for line in self.directives for key, value in options_in(line, self.kind).items()}

    @property
    def mail_address(self) -> str | None:
        return self.notify if self.notify and _MAIL_ADDRESS.fullmatch(self.notify) else None

    @property
    def notify_command(self) -> str | None:
        return None if self.mail_address else self.notify


def margin_s(walltime_s: float) -> float:
    """How long before its walltime a job stops: enough for a slow start and a slow file system."""
    return min(120.0, max(10.0, walltime_s / 60))


def cores_that_fit(memory_bytes: int, core_memory_mib: int) -> int:
    return max(1, (memory_bytes // 2**20 - BASE_MEMORY_MIB) // core_memory_mib)


def load_profile(path: Path) -> Profile:
    """A profile file holds the `cluster` mapping, bare or under that key."""
    root = read_yaml(path)
    if root.pairs and len(root.pairs) == 1 and fold_key(root.pairs[0][0].text or "") == "cluster":
        root = root.pairs[0][1]
    problems = Problems(str(path))
    profile = parse_profile(root, problems)
    problems.raise_if_any()
    return profile


def parse_profile(node: Node, problems: Problems) -> Profile:
    default = Profile()
    fields = Fields(node, (*LOCAL_KEYS, *BATCH_KEYS), problems, {"partition": "queue"})
    if fields.nodes.keys() != {"workers"}:
        fields.require("kind", "slurm")
    kind = fields.read_text("kind", one_of("local", "slurm", "pbs"), None)
    if kind == "local":
        for key in fields.nodes.keys() - set(LOCAL_KEYS):
            fields.complain(key, "this is for SLURM and PBS. A local cluster takes only 'workers'.")
    elif kind and "workers" in fields.nodes:
        fields.complain("workers", "this is for a local cluster. Use 'jobs' and 'cores'.")
    if kind == "slurm" and "dialect" in fields.nodes:
        fields.complain("dialect", "this is for PBS. Remove it, or set 'kind: pbs'.")
    # These served a job that did nothing but drive. They are still checked, and have no effect.
    fields.read_text("driver_walltime", _walltime_s, None)
    fields.read_text("driver_queue", _word, None)
    fields.read_text("driver_memory", parse_size_bytes, None)
    asks_memory = "memory" not in fields.nodes or not is_none(fields.nodes["memory"].text)
    return Profile(
        kind=kind or "local",  # type: ignore[arg-type]
        workers=fields.read_text("workers", lambda text: count_up_to(text, MAX_CORES), None),
        jobs=fields.read_text("jobs", lambda text: count_up_to(text, MAX_JOBS), default.jobs),
        cores=fields.read_text("cores", lambda text: count_up_to(text, MAX_CORES), default.cores),
        memory_bytes=fields.read_text("memory", parse_size_bytes, None) if asks_memory else None,
        asks_memory=asks_memory,
        walltime_s=fields.read_text("walltime", _walltime_s, default.walltime_s),
        queue=fields.read_text("queue", _word, None),
        account=fields.read_text("account", _word, None),
        interface=fields.read_text("interface", _word, None),
        prologue=tuple(_lines(fields, "prologue")),
        directives=_directives(fields, kind),
        drop_directives=_dropped(fields, kind),
        notify=fields.read_text("notify", lambda text: None if is_none(text) else text, None),
        dialect=fields.read_text("dialect", one_of("pro", "torque"), "pro"),
        startup_timeout_s=fields.read_text("startup_timeout", parse_duration_s, default.startup_timeout_s),
    )


def count_up_to(text: str, maximum: int) -> int:
    count = parse_count(text, minimum=1)
    if count > maximum:
        raise InputError(f"{count:,} is above the limit of {maximum:,}")
    return count


def _walltime_s(text: str) -> float:
    seconds = parse_duration_s(text, bare_is_seconds=False)
    if seconds < 60:
        raise InputError(f"{quoted(text)} is too short for a job to start and work. Ask for 1m or more.")
    return seconds


def _word(text: str) -> str:
    if not re.fullmatch(r"[\w@][\w.,:@/+=-]*", text):
        raise InputError(f"{quoted(text)} is not a plain name. Use letters, digits and . , : @ / + = - _")
    return text


def _lines(fields: Fields, key: str) -> list[str]:
    if key not in fields.nodes or fields.nodes[key].items == () or fields.nodes[key].text == "":
        return []
    return [line for text in fields.read_each(key, text_of) for line in text.splitlines()]


def _directives(fields: Fields, kind: str | None) -> tuple[str, ...]:
    lines = _lines(fields, "directives")
    options = tuple(re.sub(r"^#(SBATCH|PBS)\s+", "", line.strip()) for line in lines if line.strip())
    for option in options:
        if not option.startswith("-"):
            fields.complain("directives", f"{quoted(option)} is not an option. Write one like --qos=long.")
        elif kind in RESERVED and RESERVED[kind] & options_in(option, kind).keys():
            fields.complain(
                "directives",
                f"labsgrid sets {quoted(option)} itself, to find and queue its jobs. Remove it.",
            )
    return options


def _dropped(fields: Fields, kind: str | None) -> tuple[str, ...]:
    lines = [line.strip() for line in _lines(fields, "drop_directives")]
    keys = [key for line in lines for key in options_in(line, kind or "") or [line]]
    generated = GENERATED.get(kind or "")
    for key in keys:
        if generated and key not in generated:
            advice = suggest(key, generated)
            fields.complain("drop_directives", f"{quoted(key)} is not one that can be dropped. {advice}")
    return tuple(keys)
