"""The results folder: the one object that knows its paths and its format version."""

import contextlib
import itertools
import json
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from labsgrid.common.errors import InputError
from labsgrid.common.files import (
    ReadError,
    WriteError,
    make_folder,
    names_in,
    read_with,
    remove_file,
    write_atomically,
)
from labsgrid.common.machine import software_versions
from labsgrid.common.version import __version__
from labsgrid.spec.spec import Spec
from labsgrid.spec.task import Limits, Run, Task
from labsgrid.store.envelope import DamagedError, probes_saved_in
from labsgrid.store.jsonfile import from_json, to_json

FORMAT = 2
"""Only a proof needs it. Other folders keep format 1, which every release can read."""
CHECKPOINT_SUFFIX = ".checkpoint"
DELIVERY_SUFFIX = ".delivery"


@dataclass(frozen=True)
class Manifest:
    format: int
    labsgrid: str
    spec: Spec | None
    """None in a folder that holds imported runs only."""
    versions: tuple[dict[str, str], ...] = ()
    """Of the software, each time that the campaign was started with other ones."""


class Folder:
    def __init__(self, root: str | PathLike[str]) -> None:
        self.root = Path(root)
        self.manifest = self.root / "campaign.json"
        self.written_spec = self.root / "spec.yaml"
        self.records = self.root / "records"
        self.states = self.root / "states"
        self.checkpoints = self.root / "checkpoints"
        self.inbox = self.root / "inbox"
        self.logs = self.root / "logs"
        self.keys = self.root / "keys"
        self.claims = self.root / "claims"
        self.facts = self.root / "facts"
        self.damaged = self.root / "damaged"
        self.lock = self.root / "driver.lock"
        self.launch = self.root / "launch.json"
        self.snapshot = self.root / "status.json"
        self.cancel_marker = self.root / "cancelled"
        self.end_marker = self.root / "ended"
        self.untried_marker = self.root / "untried"

    @classmethod
    def existing(cls, root: str | PathLike[str]) -> "Folder":
        folder = cls(root)
        try:
            if folder.root.name == "records" and cls(folder.root.parent).manifest.exists():
                return cls(folder.root.parent)
            if folder.manifest.exists() or folder._has_record_files():
                return folder
            cause = "it holds no campaign.json" if folder.root.is_dir() else "there is no such folder"
        except OSError as error:
            cause = str(error.strerror)
        raise InputError(f"{root} is not a results folder: {cause}. Pass the folder that 'run' named.")

    def _has_record_files(self) -> bool:
        return any(self.records.glob("part-*.parquet"))

    def check_writable_as_results(self) -> None:
        """Refuse a folder that holds someone else's files, or a newer format."""
        try:
            if self.root.exists() and not self.root.is_dir():
                raise InputError(f"{self.root} is a file. Choose a new or empty folder for the results.")
            manifest = read_with(Path.read_bytes, self.manifest) if self.manifest.exists() else b""
            self._check_format(manifest)
            is_ours = self.lock.is_dir() or self._has_record_files() or b'"labsgrid"' in manifest
            if not is_ours and self.root.exists() and (others := visible_files(self.root)):
                raise InputError(
                    f"{self.root} holds other files ({others[0].name}) and is not a results folder. "
                    "Choose a new or empty folder."
                )
        except OSError as error:
            raise ReadError(
                f"{self.root}: cannot look into it: {error.strerror}", "Check the path."
            ) from error

    def make_subfolders(self) -> None:
        for path in (self.records, self.checkpoints, self.inbox, self.logs, self.facts):
            make_folder(path)

    def read_spec(self) -> Spec | None:
        manifest = self._read_manifest()
        return manifest.spec if manifest else None

    def read_versions(self) -> tuple[dict[str, str], ...]:
        manifest = self._read_manifest()
        return manifest.versions if manifest else ()

    def _read_manifest(self) -> Manifest | None:
        try:
            data = read_with(Path.read_bytes, self.manifest)
        except FileNotFoundError:
            return None
        self._check_format(data)
        try:
            return from_json(Manifest, data)
        except DamagedError as error:
            raise DamagedError(
                f"{self.manifest}: {error}. The records do not depend on it: "
                f"'labsgrid run SPEC --out {self.root}' writes it anew."
            ) from None

    def _check_format(self, data: bytes) -> None:
        try:
            found = json.loads(data)["format"]
        except (ValueError, KeyError, TypeError):
            return
        if isinstance(found, int) and found > FORMAT:
            raise InputError(
                f"{self.manifest}: the folder has format {found}, and labsgrid {__version__} reads formats "
                f"up to {FORMAT}. Upgrade labsgrid."
            )

    def write_spec(self, spec: Spec | None, *, is_started: bool = True) -> None:
        """`is_started` is false for whoever only adds runs that were made elsewhere."""
        versions: tuple[dict[str, str], ...] = ()
        with contextlib.suppress(DamagedError):
            versions = earlier.versions if (earlier := self._read_manifest()) else ()
        if is_started and versions[-1:] != (software_versions(),):
            versions += (software_versions(),)
        own_format = FORMAT if spec and spec.is_proof else 1
        self.write(
            self.manifest,
            to_json(Manifest(own_format, __version__, spec and replace(spec, written=None), versions)),
        )
        if spec and spec.written is not None:
            self._keep_as_written(spec.written)

    def _keep_as_written(self, written: bytes) -> None:
        """An earlier spec made some of the records, so it stays too."""
        try:
            earlier = read_with(Path.read_bytes, self.written_spec)
        except FileNotFoundError:
            earlier = None
        if earlier is not None and earlier != written:
            names = (self.root / f"spec-{number}.yaml" for number in itertools.count(1))
            self.write(next(path for path in names if not path.exists()), earlier)
        if earlier != written:
            self.write(self.written_spec, written)

    def write(self, path: Path, data: bytes, **options: Any) -> None:
        """Atomically. A purged subfolder is made anew, but never the root: its file system may be missing."""
        try:
            write_atomically(path, data, **options)
        except WriteError as error:
            if path.parent == self.root or not isinstance(error.__cause__, FileNotFoundError):
                raise
            make_folder(path.parent, 0o700 if path.parent == self.keys else 0o777, parents=False)
            write_atomically(path, data, **options)

    def mark_as_tried(self) -> None:
        """Some job has worked. From now on, a job that cannot start does not end the campaign."""
        for name in names_in(self.untried_marker):
            remove_file(self.untried_marker / name)
        with contextlib.suppress(OSError):
            self.untried_marker.rmdir()

    def checkpoint_of(self, task: Task) -> Path:
        return self.checkpoints / (task.file_stem + CHECKPOINT_SUFFIX)

    def checkpoints_of(self, run: Run) -> list[Path]:
        """Under any limits. Those of a solver with a similar name may be among them."""
        start = Task(run, Limits(None, None, "cpu")).file_stem.rpartition("-")[0] + "-"
        names = (name for name in names_in(self.checkpoints) if name.startswith(start))
        return [self.checkpoints / name for name in names if name.endswith(CHECKPOINT_SUFFIX)]

    def saved_probes(self, run: Run, ladder: Iterable[Limits]) -> int:
        """How far the run's checkpoints have come."""
        return max((probes_saved_in(self.checkpoint_of(Task(run, limits))) for limits in ladder), default=0)

    def delivery(self, batch_id: str, number: int) -> Path:
        return self.inbox / f"{batch_id}-{number}{DELIVERY_SUFFIX}"

    def log_of(self, name: str) -> Path:
        return self.logs / f"{name}.log"

    def set_aside(self, path: Path) -> Path:
        """Move a damaged or stray file where it does no harm. Nothing is deleted."""
        make_folder(self.damaged)
        destination = self.damaged / f"{path.parent.name}-{secrets.token_hex(3)}-{path.name[:200]}"
        try:
            return path.rename(destination)
        except OSError as cause:
            raise WriteError.about(destination, cause) from cause


def spec_of_folder(root: str | PathLike[str]) -> Spec:
    """The resolved spec that a results folder was last run with."""
    folder = Folder.existing(root)
    if (spec := folder.read_spec()) is None:
        raise InputError(f"{folder.root} holds no spec. Use 'labsgrid run SPEC --out {folder.root}'.")
    return spec


def visible_files(path: Path) -> list[Path]:
    """A folder's entries in order, less those that operating systems and Parquet readers pass over."""
    return [path / name for name in sorted(names_in(path)) if name[0] != "." and name != "lost+found"]
