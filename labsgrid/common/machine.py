"""Facts about the machine that this process runs on."""

import os
import platform
import re
import socket
from functools import cache
from pathlib import Path

from labsgrid.common.version import __version__


@cache
def cpu_model() -> str:
    try:
        name = re.search(r"^model name\s*:\s*(.+)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    except OSError:
        name = None
    return " ".join(name[1].split()) if name else platform.processor() or platform.machine()


@cache
def software_versions() -> dict[str, str]:
    from importlib.metadata import version

    libraries = {name: version(name) for name in ("numba", "llvmlite", "numpy")}
    return {"labsgrid": __version__, "python": platform.python_version(), **libraries}


def usable_cores() -> int:
    """The cores that this process may run on, within its container's share."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):
        return cores
    return max(1, min(cores, quota // period))


def free_memory_bytes() -> int:
    import psutil

    return psutil.virtual_memory().available


def node_name() -> str:
    """This host, by the name that its scheduler knows."""
    return os.environ.get("SLURMD_NODENAME") or socket.gethostname()


def physical_cores() -> int:
    """Of those that this process may run on. The hardware threads of one core count once."""
    siblings = set()
    for cpu in os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1):
        try:
            siblings.add(Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list").read_text())
        except OSError:
            siblings.add(str(cpu))
    return len(siblings)


def umask() -> int:
    """Read without setting it, which another thread could see."""
    try:
        found = re.search(r"^Umask:\s*(\d+)", Path("/proc/self/status").read_text(), re.MULTILINE)
    except OSError:
        found = None
    return int(found[1], 8) if found else 0o022


def job_id() -> str | None:
    """The number of the batch job that this process belongs to."""
    for variable in ("LABSGRID_JOB", "SLURM_JOB_ID", "PBS_JOBID"):
        if value := os.environ.get(variable):
            return value.partition(".")[0]
    return None


def chosen_cache_root() -> str | None:
    return os.environ.get("LABSGRID_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")


def cache_folder() -> Path:
    """For compiled code and noted speeds. Raises RuntimeError for a user with no home."""
    root = chosen_cache_root() or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(root) / "labsgrid"
