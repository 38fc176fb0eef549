"""Outside programs as solvers: `{name: mine, space: skew, command: "./mine {L} {seed}"}`."""

import os
import re
import shlex
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from labsgrid.common.errors import InputError, LabsgridError, quoted, suggest
from labsgrid.problem.notations import check_notation
from labsgrid.problem.sequence import Space
from labsgrid.solvers.names import parse_name, with_brackets
from labsgrid.solvers.registry import check_space_and_length
from labsgrid.spec.fields import fold_key, one_of
from labsgrid.spec.keys.program_files import check_first_line, files_of, versions_of, workdir_of
from labsgrid.spec.task import Limits, Run

PROGRAM_KEYS = ("command", "space", "pattern", "notation")
REMOTE_LAUNCHERS = ("srun", "ssh", "docker", "podman", "pbsdsh", "aprun", "jsrun")
"""What these start is no descendant of ours, so its CPU time is not seen."""
_PLACEHOLDERS = ("L", "seed", "target", "t_lmt", "probe_lmt", "init")
_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{(\w+)\}")
_NO_LIMIT_S = 10**9


@dataclass(frozen=True)
class Program:
    name: str
    space: Space
    words: tuple[str, ...]
    """The command, with a sweep's values filled in."""
    workdir: str
    """Absolute, so that a worker's own working folder does not matter."""
    pattern: str | None
    notation: str | None
    version: int
    """A digest of the command and of the program's files."""

    def check_length(self, length: int) -> None:
        check_space_and_length(self.name, self.space, length)

    def takes(self, placeholder: str) -> bool:
        return any(found[1] == placeholder for word in self.words for found in _PLACEHOLDER.finditer(word))

    def arguments(self, run: Run, limits: Limits, init: str | None) -> list[str]:
        """For a target or a limit that is absent, the program gets one that it cannot reach."""
        t_lmt = format(limits.t_lmt_s or _NO_LIMIT_S, "f").rstrip("0").rstrip(".")
        values = (run.length, run.seed, run.target or 0, t_lmt, limits.probe_lmt or 2**63 - 1, init)
        texts = dict(zip(_PLACEHOLDERS, map(str, values), strict=True))
        return [
            _PLACEHOLDER.sub(lambda found: texts[found[1]] if found[1] else found[0][0], word)
            for word in self.words
        ]

    def files(self) -> list[Path]:
        return files_of(self.words, Path(self.workdir))

    def versions(self) -> tuple[int, int]:
        """As its files are now: today's digest, and the one that labsgrid 0.2 stored."""
        try:
            return versions_of(self.words, Path(self.workdir))
        except InputError as error:
            raise LabsgridError(f"{self.name}: {error} Every worker must see it under that path.") from None

    def check_unchanged(self) -> None:
        if self.version not in self.versions():
            raise LabsgridError(
                f"the program of {self.name} has changed since the campaign began. Go back to the old one, "
                "or run the spec again with another name for it."
            )


def make_program(name: str, texts: Mapping[str, str], spec_folder: Path) -> Program:
    """`texts` has the program's keys, and one value for each parameter of its own."""
    if sys.platform != "linux":
        raise InputError("outside programs need Linux, whose clocks follow a program's children")
    if not re.fullmatch(r"\w[\w.+-]{0,99}", name) or parse_name(name)[1]:
        raise InputError(
            f"{quoted(name)} cannot name a program. Use letters, digits and -, and no name of a built-in "
            "solver: theirs-lssOrel will do."
        )
    parameters = {key: text for key, text in sorted(texts.items()) if key not in PROGRAM_KEYS}
    words = _words(texts["command"], parameters)
    if "space" not in texts:
        raise InputError(f"{name} needs 'space: skew' or 'space: full', which picks its table of targets.")
    if notation := fold_key(texts.get("notation", "")):
        check_notation(notation)
    workdir = workdir_of(words, spec_folder)
    version = versions_of(words, workdir)[0]
    check_first_line(words[0], workdir)
    return Program(
        name=with_brackets(name, parameters),
        space=one_of("skew", "full")(texts["space"]),  # type: ignore[arg-type]
        words=words,
        workdir=str(workdir),
        pattern=_pattern(texts["pattern"]) if "pattern" in texts else None,
        notation=notation or None,
        version=version,
    )


def _words(command: str, parameters: Mapping[str, str]) -> tuple[str, ...]:
    try:
        words, as_typed = shlex.split(command), shlex.split(command, posix=False)
    except ValueError as error:
        raise InputError(f"cannot split the command into words: {str(error).lower()}") from None
    for word in as_typed:
        if re.match(r"[0-9&]?[<>|;]|&&?$|\$[{(A-Za-z]", word) or (
            word is as_typed[0] and re.match(r"\w+=", word)
        ):
            raise InputError(
                f"no shell reads the command, so {quoted(word)} would do nothing. Put it in a script."
            )
    known = {fold_key(name): f"{{{name}}}" for name in _PLACEHOLDERS}
    # A parameter keeps its case, which matters only where it tells two of them apart.
    names = {fold_key(key): key for key in parameters} | {key: key for key in parameters}

    def key_of(placeholder: str) -> str:
        return names.get(placeholder) or names.get(fold_key(placeholder), fold_key(placeholder))

    used = {key_of(found[1]) for word in words for found in _PLACEHOLDER.finditer(word) if found[1]}
    for key, text in parameters.items():
        if fold_key(key) in (*known, "from"):
            raise InputError(f"{quoted(key)} cannot be a program's parameter. Set it for the whole spec.")
        if key not in used:
            raise InputError(
                f"the command has no {{{key}}}. Add it, or use the keys {', '.join(PROGRAM_KEYS)}."
            )
        if re.search(r"[][={}]", text) or not text.isprintable():
            raise InputError(f"{quoted(text)} cannot be part of a solver's name. Leave out brackets and =.")
    for key in sorted(used - {*known, *parameters}):
        raise InputError(
            f"the command's {{{key}}} has no value. {suggest(key, [*_PLACEHOLDERS, *parameters])}"
        )
    if not words or not words[0] or "\0" in command:
        raise InputError("the command names no program")
    values = known | dict(parameters)
    filled = [
        _PLACEHOLDER.sub(lambda found: values[key_of(found[1])] if found[1] else found[0], word)
        for word in words
    ]
    # An empty value leaves its word out, so that a sweep can compare a flag with its absence.
    words = [new for new, old in zip(filled, words, strict=True) if new or not old] or [""]
    return tuple(os.path.expanduser(word) if word.startswith("~/") else word for word in words)  # noqa: PTH111


def _pattern(text: str) -> str:
    try:
        pattern = re.compile(text)
    except (re.error, OverflowError) as error:
        raise InputError(f"the pattern is not a regular expression: {error}") from None
    names = set(pattern.groupindex)
    if names - {"sequence", "probes"} or names == {"probes"} or (not names and pattern.groups > 2):
        raise InputError("name the pattern's groups (?P<sequence>...) and, if it has one, (?P<probes>...).")
    return text
