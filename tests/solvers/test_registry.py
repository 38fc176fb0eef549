import pickle
import subprocess
import sys

import pytest

from labsgrid.common.errors import InputError
from labsgrid.solvers.registry import find_solver, list_solvers

OWN_SOLVER = '''
from labsgrid.common.errors import InputError
from labsgrid.solvers.interface import Solver

class Mine(Solver):
    """Does nothing well."""
    space = "full"
    start = advance = None

    def __init__(self, depth="1", width="1"):
        self.depth = int(depth)

    def check_length(self, length):
        if length > 50:
            raise InputError("too long for me")

class Lost(Mine):
    space = "outer"
'''


@pytest.mark.parametrize(
    ("text", "parameters", "name"),
    [
        ("lssOrel", {}, "lssOrel_8"),
        (" LSSOREL_8.0 ", {}, "lssOrel_8"),
        ("lssorel_u", {"memory": "128 MiB"}, "lssOrel_U"),
        ("lssOrel", {"c": "U", "Memory": "3GB"}, "lssOrel_U[memory=2048MB]"),
        ("lorel_.50", {}, "lOrel_0.5"),
        ("lOrel_1e-7", {}, "lOrel_1e-07"),
        ("lssMAts", {"c": "random"}, "lssMAts"),
        ("lssmats[c=8]", {}, "lssMAts_8"),
        ("es[lambda=20, mu=3]", {}, "ES[mu=3,lambda=20]"),
        ("lssBestFirst", {"head": "27,13,9"}, "lssBestFirst[head=27-13-9]"),
        ("lssBestFirst[depth=1e3,head=27, 13]", {}, "lssBestFirst[head=27-13,depth=1000]"),
        ("lPolish[head=None,stride=AUTO]", {}, "lPolish[head=none]"),
    ],
)
def test_each_search_has_one_name_that_leads_back_to_it(text, parameters, name):
    info = find_solver(text, parameters)
    assert info.name == name
    assert find_solver(name) == info == pickle.loads(pickle.dumps(info))
    assert find_solver(name).load() is info.load()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lssOrell_8", "Did you mean 'lssOrel'"),
        ("", "not a solver's name"),
        ("ES[mu=3", "not a solver's name"),
        ("ES[3]", "not a list of parameters"),
        ("ES[lamda=3]", "Did you mean 'lambda'"),
        ("ES[mu=3,MU=4]", "twice"),
        ("ES[mu=50]", "must not exceed"),
        ("KL[mu=3]", "takes none"),
        ("KL_8", "Did you mean 'KL'"),
        ("lssOrel_0", "above zero"),
        ("lssOrel_x", "Or write U"),
        ("lssOrel_8[c=4]", "twice"),
        ("lssOrel_U[memory=1TB]", "1MB to 64GB"),
        ("lssBestFirst[head=27-0]", "not a head"),
        ("lssBestFirst[queue=1e9]", "out of range"),
        ("no_such_module:Solver", "cannot import"),
        ("mine.py:Solver", "does not name a class"),
        ("json:loads", "no class loads"),
    ],
)
def test_a_wrong_name_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        find_solver(text)


@pytest.mark.parametrize(
    ("name", "length", "message"),
    [
        ("lssOrel", 100, "L=99 or 101"),
        ("lOrel", 2, "out of range"),
        ("lOrel", 10**9, "out of range"),
        ("lssBestFirst[head=10-5]", 31, "L from 33"),
        ("lPolish[head=10-5]", 32, "L from 33"),
    ],
)
def test_a_wrong_length_is_explained(name, length, message):
    with pytest.raises(InputError, match=message):
        find_solver(name).check_length(length)


def test_naming_solvers_loads_no_numba():
    script = (
        "import sys; from labsgrid.solvers.registry import *\n"
        "for family in list_solvers(): find_solver(family.name).check_length(101)\n"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.fixture
def own_folder(tmp_path, monkeypatch):
    (tmp_path / "own_solver.py").write_text(OWN_SOLVER)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    sys.modules.pop("own_solver", None)


def test_a_solver_in_the_working_folder(own_folder):
    info = find_solver("own_solver:Mine[width=2]", {"depth": "3"})
    assert (info.name, info.space, info.load().depth) == ("own_solver:Mine[depth=3,width=2]", "full", 3)
    assert find_solver(info.name) == info
    with pytest.raises(InputError, match="too long for me"):
        info.check_length(51)
    for text, message in [("Mine[depth=x]", "cannot make"), ("Mine[deep=1]", "deep"), ("Lost", "`space`")]:
        with pytest.raises(InputError, match=message):
            find_solver(f"own_solver:{text}")


def test_solvers_from_entry_points_and_a_broken_one_among_them(own_folder):
    package = own_folder / "own_solver-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: own_solver\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text(
        "[labsgrid.solvers]\nmySearch = own_solver:Mine\nbroken = gone:Away\n"
    )
    sys.path.append(str(own_folder))
    assert find_solver("MYSEARCH", {"depth": "2"}).name == "mySearch[depth=2]"
    with pytest.warns(UserWarning, match="cannot import gone"):
        listed = {family.name: family.summary for family in list_solvers()}
    assert listed["mySearch"] == "Does nothing well."
    assert "broken" not in listed
