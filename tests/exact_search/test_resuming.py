import contextlib
import json
import signal
import subprocess
import zlib

import pytest

from labsgrid.common.errors import InputError, LabsgridWarning
from labsgrid.exact_search import checkpoint
from labsgrid.exact_search.full import search as full_search
from labsgrid.exact_search.optimum import exact
from labsgrid.problem.tables import best_known
from tests.commands import COMMAND


@pytest.fixture(autouse=True)
def small_jobs(monkeypatch):
    monkeypatch.setattr(full_search, "_TILES_PER_JOB", 1)


class Interrupter:
    def __init__(self, after_jobs, error=KeyboardInterrupt):
        self.jobs, self._after_jobs, self._error = 0, after_jobs, error

    def __call__(self, stage, share):
        self.jobs += stage == "pairing"
        if self.jobs == self._after_jobs:
            raise self._error


@pytest.mark.parametrize(("length", "space"), [(59, "skew"), (63, "skew"), (28, "full"), (29, "full")])
def test_a_search_that_is_interrupted_again_and_again_proves_the_same(length, space, tmp_path):
    unbroken, path = Interrupter(-1), tmp_path / "proof"
    whole, resumed, attempts = exact(length, space, progress=unbroken), None, 0
    while resumed is None:
        attempts += 1
        assert attempts < unbroken.jobs
        with contextlib.suppress(KeyboardInterrupt):
            stop = Interrupter(max(5 if space == "full" else 2, unbroken.jobs // 4))
            resumed = exact(length, space, workers=1, progress=stop, checkpoint=path)
    assert (resumed, attempts > 2, path.exists()) == (whole, True, False)


def test_a_kill_loses_only_the_work_since_the_last_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "CHECKPOINT_EVERY_S", 0)
    unbroken, rest, path = Interrupter(-1), Interrupter(-1), tmp_path / "proof"
    whole = exact(63, workers=1, progress=unbroken)
    with pytest.raises(SystemExit):
        exact(63, workers=1, progress=Interrupter(unbroken.jobs - 2, SystemExit), checkpoint=path)
    assert exact(63, workers=3, progress=rest, checkpoint=path) == whole
    assert rest.jobs < unbroken.jobs / 2


def test_a_file_that_is_not_this_searchs_checkpoint_is_refused_and_kept(tmp_path):
    path = tmp_path / "proof"
    with pytest.raises(KeyboardInterrupt):
        exact(63, workers=1, progress=Interrupter(5), checkpoint=path)
    with pytest.raises(InputError, match="belongs to L=63 in the skew space"):
        exact(61, checkpoint=path)
    saved = json.loads(path.read_text())
    saved["proof"]["paired_below"] = 1e9
    for text in (json.dumps(saved), "", "my notes", "[1]", '{"proof": 3}'):
        path.write_text(text)
        with pytest.raises(InputError, match="not a sound checkpoint"):
            exact(63, checkpoint=path)
        assert path.read_text() == text
    with pytest.raises(InputError, match="cannot read it"):
        exact(63, checkpoint=tmp_path)


@pytest.mark.parametrize("space", ["skew", "full"])
def test_a_checkpoint_of_an_earlier_release_is_taken(space, tmp_path):
    """Its bound of the skew space may be a guess that is too low, and its place means nothing now."""
    saved = {"length": 21, "space": space, "bound": 10, "solutions": [], "paired_below": 5.0}
    checksum = zlib.crc32(json.dumps(["labsgrid exact 1", saved]).encode())
    (tmp_path / "proof").write_text(json.dumps({"proof": saved, "checksum": checksum}))
    assert exact(21, space, checkpoint=tmp_path / "proof") == exact(21, space)


def test_a_checkpoint_that_cannot_be_written_does_not_end_the_search(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "CHECKPOINT_EVERY_S", 0)
    (tmp_path / "file").touch()
    with pytest.warns(LabsgridWarning, match="The search goes on"):
        assert exact(41, checkpoint=tmp_path / "file" / "proof").energy == 108


@pytest.mark.slow
def test_the_command_goes_on_after_ctrl_c(tmp_path):
    command = [*COMMAND, "exact", "93", "--workers", "1", "--json", "--checkpoint", tmp_path / "proof"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as first:
        next(line for line in first.stderr if line.startswith("pairing"))
        first.send_signal(signal.SIGINT)
        assert first.wait(60) == 130
    second = subprocess.run(command, capture_output=True, text=True, check=True)
    optimum = json.loads(second.stdout)
    assert second.stderr.startswith("going on from")
    assert (optimum["energy"], len(optimum["canonic"])) == (best_known(93).energy, 3)
