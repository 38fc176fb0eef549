"""The one script of all of a campaign's jobs: `job.sh`, filled in."""

import os
import re
import shlex
import sys
from importlib.resources import files
from types import ModuleType

from labsgrid.cluster import exit_codes
from labsgrid.cluster.schedulers.base import BatchScheduler
from labsgrid.common import patience
from labsgrid.common.machine import umask
from labsgrid.spec.profile import BASE_MEMORY_MIB, CORE_MARGIN_MIB
from labsgrid.spec.spec import Spec

_USUAL_ROUNDS = 20


def may_use_more_cores(spec: Spec) -> bool:
    """Not if the user has chosen the CPUs, nor with an outside program, which may have threads or a GPU."""
    chosen = {
        "--cpus-per-task",
        "--ntasks",
        "--ntasks-per-node",
        "--cpus-per-gpu",
    } & spec.cluster.options.keys()
    return not (chosen or spec.programs)


def job_script(spec: Spec, scheduler: BatchScheduler) -> str:
    launch, profile = scheduler.launch, scheduler.profile
    arguments = ["--threads", str(profile.cores), "--walltime", str(round(profile.walltime_s))]
    arguments += ["--patience", str(round(profile.startup_timeout_s))]
    arguments += ["--all-cores"] if may_use_more_cores(spec) else []
    arguments += ["--core-memory", str(spec.core_memory_mib)] if spec.is_proof else []
    arguments += ["--may-drive", launch.folder] if launch.command == "submit" else []
    values = {
        "DIRECTIVES": "\n".join(scheduler.directives(_default_memory_bytes(spec))),
        "SCHEDULER": scheduler.shell_lines(),
        "FOLDER": _word(launch.path_for_jobs),
        "WORKDIR": _word(launch.workdir),
        "PYTHON": _word(sys.executable),
        "ARGUMENTS": " ".join(map(_word, arguments)),
        "PROLOGUE": shlex.quote("\n".join(profile.prologue)),
        "NOTIFY": shlex.quote(profile.notify_command or ""),
        "UMASK": f"{umask():04o}",
        "SPARE": launch.spare_job_name,
        "CORES": profile.cores,
        "STARTUP_TIMEOUT": round(profile.startup_timeout_s),
        **{name: round(value) for table in (patience, exit_codes) for name, value in _constants(table)},
    }
    template = (files("labsgrid.cluster.schedulers") / "job.sh").read_text(encoding="ascii")
    return re.sub(r"@([A-Z_]+)@", lambda found: str(values[found[1]]), template)


def job_script_bytes(spec: Spec, scheduler: BatchScheduler) -> bytes:
    return job_script(spec, scheduler).encode(errors="surrogateescape")


def _constants(module: ModuleType) -> list[tuple[str, float]]:
    return [(name, value) for name, value in vars(module).items() if name.isupper()]


def _word(path: str) -> str:
    """In ASCII on one line, whatever its bytes: schedulers refuse carriage returns, and some recode text."""
    if path.isascii() and path.isprintable():
        return shlex.quote(path)
    plain = re.compile(r"[\w ./-]", re.ASCII)
    escaped = (chr(byte) if plain.match(chr(byte)) else f"\\x{byte:02x}" for byte in os.fsencode(path))
    return "$'" + "".join(escaped) + "'"


def _default_memory_bytes(spec: Spec) -> int:
    """Any job may drive, and a large campaign's driver needs more than fits beside the searches."""
    profile = spec.cluster
    jobs = min(profile.jobs, spec.run_count)
    tasks = spec.run_count * _USUAL_ROUNDS if spec.goes_in_rounds else spec.task_count
    driver_mib = (1.5 * tasks + 15 * min(jobs * profile.cores, spec.run_count) + 100 * jobs) / 1024
    searches_mib = (spec.core_memory_mib + CORE_MARGIN_MIB) * profile.cores
    return (BASE_MEMORY_MIB + searches_mib + int(driver_mib // 200) * 200) * 2**20
