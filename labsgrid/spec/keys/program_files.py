"""The files behind an outside program's command, whose digest is its version."""

import contextlib
import hashlib
import os
import re
import shutil
from collections.abc import Iterable
from pathlib import Path

from labsgrid.common.errors import InputError, quoted

_LAUNCHERS = re.compile(
    r"(python|pypy)[0-9.]*|(ba|da|z)?sh|perl|ruby|node|java|julia|Rscript|env|nice|stdbuf|taskset|time|timeout"
)
"""These may differ from node to node. The program is the file that they are given."""
_SCRIPT = re.compile(r"[\w./-]+\.(py|sh|pl|rb|js|jl|R|jar)")
_MOST_SCRIPT_BYTES = 2**16


def workdir_of(words: tuple[str, ...], spec_folder: Path) -> Path:
    """The spec's folder, unless the program is found only from the working folder."""
    for folder in (spec_folder.absolute(), Path.cwd()):
        if (own := _own_file(words, folder)) and os.path.isfile(own):  # noqa: PTH113
            return folder
    return spec_folder.absolute()


def _executable(word: str, workdir: Path) -> Path | None:
    found = str(workdir / word) if "/" in word else shutil.which(word)
    return Path(found) if found else None


def _own_file(words: tuple[str, ...], workdir: Path) -> Path | None:
    if not _LAUNCHERS.fullmatch(Path(words[0]).name):
        return _executable(words[0], workdir)
    # The script of `sh -c` names its program inside one word.
    pieces = (piece for word in words[1:] for piece in (word, *word.split()[:1]))
    files = (workdir / word for word in pieces if not _LAUNCHERS.fullmatch(Path(word).name))
    return next(filter(os.path.isfile, files), None)


def files_of(words: tuple[str, ...], workdir: Path) -> list[Path]:
    """The programs and scripts that the command names, and those that a shell script names beside itself."""
    own, named = _own_file(words, workdir), _programs_among(words[1:], workdir)
    is_launcher = (
        own is not None and bool(named) and "/" not in words[0] and own == _executable(words[0], workdir)
    )
    files = [own, *named] if own and not is_launcher else named
    for script in list(files):
        if re.match(rb"#!.*sh\b", start := _start_of(script)) or script.suffix == ".sh":
            inner = re.findall(
                r"(?<![\w./$-])[\w.][\w./+-]*", re.sub("#.*", "", start.decode(errors="replace"))
            )
            files += _programs_among(inner, workdir)
    return list(dict.fromkeys(files))


def _programs_among(words: Iterable[str], workdir: Path) -> list[Path]:
    paths = (
        workdir / word for word in words if "\0" not in word and not _LAUNCHERS.fullmatch(Path(word).name)
    )
    return [
        path
        for path in paths
        # Some file systems call every file executable, a log too.
        if os.path.isfile(path)  # noqa: PTH113
        and (_SCRIPT.fullmatch(path.name) or _start_of(path).startswith((b"#!", b"\x7fELF")))
    ]


def _start_of(path: Path) -> bytes:
    with contextlib.suppress(OSError), path.open("rb") as stream:
        return stream.read(_MOST_SCRIPT_BYTES)
    return b""


def check_first_line(word: str, workdir: Path) -> None:
    """The system's own message for these faults is that the script does not exist."""
    path = _executable(word, workdir)
    if path and (first := re.match(rb"(\xef\xbb\xbf)?#! *([^\s]*)[^\r\n]*(\r)?", _start_of(path))):
        if first[1] or first[3]:
            fault = "Windows line ends (CRLF)" if first[3] else "a byte-order mark"
            raise InputError(
                f"{path} has {fault}, so its first line names no interpreter. Use dos2unix on it."
            )
        if not os.path.exists(workdir / os.fsdecode(first[2].replace(b"\0", b""))):  # noqa: PTH110
            interpreter = quoted(first[2].decode(errors="replace"))
            raise InputError(
                f"the first line of {path} names the interpreter {interpreter}, which is not here."
            )


def versions_of(words: tuple[str, ...], workdir: Path) -> tuple[int, int]:
    """Of all its files, and of the first alone, as labsgrid 0.2 took it."""
    executable = _executable(words[0], workdir)
    if executable is None:
        raise InputError(
            f"there is no {quoted(words[0])} on PATH. For a file beside the spec, write ./ first."
        )
    if not os.path.isfile(executable):  # noqa: PTH113
        raise InputError(f"there is no program {executable}.")
    if not os.access(executable, os.X_OK):
        raise InputError(f"{executable} is not executable. Use chmod +x.")
    own = _own_file(words, workdir)
    if not own and (script := next(filter(_SCRIPT.fullmatch, words[1:2]), None)):
        raise InputError(f"there is no program {workdir / script}.")
    return _digest(words, files_of(words, workdir)), _digest(words, [own] if own else [])


def _digest(words: tuple[str, ...], files: list[Path]) -> int:
    digest = hashlib.sha256(repr(words).encode(errors="replace"))
    for path in files:
        try:
            with path.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
        except OSError as cause:
            raise InputError(f"cannot read {path}: {cause.strerror}.") from cause
    # Few enough bits to pass through a spreadsheet or a float unharmed.
    return int.from_bytes(digest.digest()[:6], "big")
