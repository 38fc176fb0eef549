"""The manual's examples run, and its links lead somewhere.

Each page runs in a fresh folder. In `console` blocks, each line that starts with `$ ` is run. `python`
blocks are run as one script. A block whose first line is a comment with a file name is saved under it.
"""

import contextlib
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from labsgrid.cli.main import cli
from labsgrid.common import patience
from labsgrid.common.quantities import parse_duration_s
from tests.commands import COMMAND

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def lines_of(block):
    return block.replace("\\\n", " ").splitlines()


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    for folder in ("configs", "jobs", "results"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    script = ""
    for language, block in blocks(page):
        if named := re.match(r"[#%] ([\w./-]+\.\w+)\n", block):
            (tmp_path / named[1]).write_text(block)
        elif language == "python":
            script += block
        elif language == "console":
            for line in lines_of(block):
                if line.startswith("$ "):
                    command = f'labsgrid() {{ {shlex.join(COMMAND)} "$@"; }}; {line[2:]}'
                    subprocess.run(["bash", "-eo", "pipefail", "-c", command], cwd=tmp_path, check=True)
    (tmp_path / "example.py").write_text(script)
    subprocess.run([sys.executable, "example.py"], cwd=tmp_path, check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_too_long_to_run_at_least_exist(page):
    for line in (line for language, block in blocks(page) if language == "sh" for line in lines_of(block)):
        with contextlib.suppress(ValueError):
            words = shlex.split(line, comments=True)
            if words[:1] == ["labsgrid"]:
                flags = {flag for option in cli.get_command(None, words[1]).params for flag in option.opts}
                assert {word for word in words if word.startswith("--")} <= flags | {"--help"}, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text() for page in PAGES[1:])


def test_the_manual_shows_the_table_of_patience():
    shown = re.findall(r"^\| (\d+ \w+) \|", (ROOT / "docs/failures.md").read_text(), re.MULTILINE)
    assert list(map(parse_duration_s, shown)) == [
        one for name, one in vars(patience).items() if name.isupper()
    ]
