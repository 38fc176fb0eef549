"""Which options a line of scheduler directives sets, however it is spelled."""

import re
import shlex

_LONG_FORMS = {
    "-A": "--account",
    "-a": "--array",
    "-c": "--cpus-per-task",
    "-J": "--job-name",
    "-M": "--clusters",
    "--cluster": "--clusters",
    "-n": "--ntasks",
    "-o": "--output",
    "-p": "--partition",
    "-q": "--qos",
    "-t": "--time",
    "-x": "--exclude",
}
RESERVED = {"slurm": {"--job-name", "--array", "--wrap"}, "pbs": {"-N", "-J", "-t"}}
"""labsgrid finds its jobs by their name, and queues them as arrays."""
GENERATED = {
    "slurm": (
        *("--partition", "--account", "--ntasks", "--cpus-per-task", "--mem", "--time"),
        *("--hint", "--output", "--export", "--mail-user", "--mail-type"),
    ),
    "pbs": ("-q", "-A", "select", "nodes", "mem", "walltime", "-V", "-S", "-j", "-o", "-M", "-m"),
}


def options_in(line: str, kind: str) -> dict[str, str]:
    """By SLURM's long option, or by PBS's letter. Each resource of PBS's `-l` goes by its own name."""
    try:
        words = shlex.split(line, comments=True)
    except ValueError:
        words = line.split()
    pairs: list[list[str]] = []
    for word in words:
        if found := re.fullmatch(r"(--[\w-]+)=?(.*)|(-[A-Za-z])(.*)", word, re.DOTALL):
            pairs.append([found[1] or found[3], found[2] or found[4] or ""])
        elif pairs and not pairs[-1][1]:
            pairs[-1][1] = word
    options: dict[str, str] = {}
    for key, value in pairs:
        if kind == "pbs" and key == "-l":
            options |= {item.partition("=")[0]: item.partition("=")[2] for item in value.split(",")}
        else:
            options[_LONG_FORMS.get(key, key) if kind == "slurm" else key] = value
    return options
