"""A sequence needs evidence: what is read, what is passed over, and what is refused."""

import json
import warnings

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labsgrid import InputError, LabsgridWarning, evaluate_file
from labsgrid.problem.files.reading import sequences_in
from labsgrid.problem.files.tables import MAX_LINE_CHARACTERS
from tests.analysis.simulated import command, json_of
from tests.plain import plain_energy

B13, MIRROR, B11 = "0000011001010", "0101001100000", "00011101101"
TWO = pd.DataFrame({"N": [11, 13], "E": [5, 6], "sequence": ["112133", "5221111"]})


def read(text, length=None):
    with warnings.catch_warnings(action="ignore", category=LabsgridWarning):
        return sequences_in(text, "f", None, length)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            f'{{"settings": {{"samples": 100, "runs": 10, "tag": "1000"}}, "best_sequence": "{B13}"}}',
            [(13, 6)],
        ),
        (f'{{"sizes": [10, 100, 1000], "history": [5, 2, 2, 1, 1], "barker": "{B13}"}}', [(13, 6)]),
        (f'{{"L": 11, "bits": "{B11}"}}\n{{"L": 13, "bits": "{B13}"}}\n', [(11, 5), (13, 6)]),
        *[
            (TWO.to_json(orient=orient), [(11, 5), (13, 6)])
            for orient in ("split", "columns", "index", "records")
        ],
        (json.dumps(TWO.to_dict("list")), [(11, 5), (13, 6)]),
        (f"found in 25 s: {B13}", [(13, 6)]),
        (f"{B13} 25\n{B11} 21\n", [(13, 6), (11, 5)]),
        (f"{B13} 100\n10 {B11}\n", [(13, 6), (11, 5)]),
        (f"state,count\n{B13},25\n{MIRROR},6\n", [(13, 6)] * 2),
        (f"samples\n1000\nsteps: 10000\nbits: 100\nseed = 10110\n{B13}\n", [(13, 6)]),
        (f"N,variant,time,best_bitstring\n13,plain,1.55,N/A\n13,warm,2.58,{MIRROR}\n", [(13, 6)]),
        (f"N,runs,E,result\n13,100,6,{B13}\nTotal,100,6,\n", [(13, 6)]),
        ("L,E,code\n13,6,5221111\n11,5,112133\n", [(13, 6), (11, 5)]),
        *[
            (pd.DataFrame([list(B13), list(MIRROR)]).add_prefix(prefix).to_csv(), [(13, 6)] * 2)
            for prefix in ("x", "spin_", "")
        ],
        ("codes = [1 1 1 -1 -1 1 -1; -1 1 -1 -1 1 1 1];", [(7, 3)] * 2),
        ("column = [1; 1; 1; -1; 1];", [(5, 2)]),
        ("n = 7;\nshort = [1, 1, -1, 1];\nlong = [1, 1, 1, -1, 1];", [(4, 2), (5, 2)]),
        (f"L,E,bits\n\uff11\uff13,\uff16,{B13}\n", [(13, 6)]),
        ("110\n1101\n11101\n", [(3, 1), (4, 2), (5, 2)]),
        ("3 1 1\n3 2 1 1\n5 2 2 1 1 1 1\n", [(5, 2), (7, 3), (13, 6)]),
    ],
)
def test_exactly_the_sequences_are_read(text, expected):
    found = read(text)
    assert [(len(one.bits), plain_energy(one.bits)) for one in found] == expected
    assert not any(one.stated.faults(*truth) for one, truth in zip(found, expected, strict=True))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("100\n", "f:1: '100' may be numbers, or a sequence of L=3.*--notation binary"),
        ("3 1\n4 2\n5 2\n13 6\n", "f:1: '3 1' may be numbers"),
        ("12 7 30 44 9\n", "f:1: .*--notation"),
        (
            "N,E,FN\n11,5,12.1\n",
            "f:1: there is no column of sequences among 'N', 'E', 'FN'. Name it with --column",
        ),
        ("a,b,c,d\n1,0,1,1\n0,0,1,0\n", "no column of sequences"),
        ('{"samples": 100, "bits": 10110}', "no column of sequences"),
        (f"E,one,two\n2,{B13},{MIRROR}\n", "f:1: both 'one' and 'two' may hold the sequences.*--column"),
    ],
)
def test_what_is_not_certain_is_refused_with_the_flag_that_settles_it(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("heading", ["Best E", "best_energy", "Energy (E)", "valueBest"])
def test_an_energy_is_checked_under_any_of_its_headings(heading):
    (one,) = read(f"Run,N,{heading},Sequence\n1,13,10,{B13}\n")
    assert one.stated.faults(13, 6)


def test_the_user_hears_which_column_was_read_and_can_choose_another(tmp_path):
    (path := tmp_path / "a.csv").write_text(f"start,cost,solution\n{B11},5,{B13}\n")
    result = command("eval", path)
    assert "the sequences under 'start' are passed over" in result.stderr and "solution" in result.stdout
    with pytest.warns(LabsgridWarning, match="under 'solution' are passed over"):
        (one,) = evaluate_file(path, columns={"sequence": "start", "E": "cost"})
    assert (one.sequence, one.column, one.stated_energy) == (B11, "start", 5)
    assert json_of("eval", path, "--column", "START")["L"] == 11
    assert "no column or key 'end'. Found: 'start'" in command("eval", path, "--column", "end").stderr


def test_a_line_past_the_limit_is_refused():
    with pytest.raises(InputError, match="f:2: a line may have 1,000,000 characters"):
        read(f"{B13}\n" + "01" * MAX_LINE_CHARACTERS)


BITS = st.text("01", min_size=10, max_size=40).map(lambda bits: f"0{bits}1")
COUNT = st.sampled_from([0, 1, 2, 10, 11, 25, 100, 101, 110, 1000, 10**6, 10**10]) | st.integers(0, 9999)
WORD = st.sampled_from(["samples", "rounds", "count", "shots", "runs", "seed", "bits", "best", "mask", "id"])


@st.composite
def files(draw):
    """Known sequences among settings, counts and other columns, some of them the length of a doubled half."""
    sequences = draw(st.lists(BITS, min_size=1, max_size=4))
    words = draw(st.lists(WORD, max_size=4, unique=True))
    heading = draw(st.sampled_from(["sequence", "best_sequence", "state", "outcome"]))
    spell = draw(st.sampled_from([str, lambda bits: bits.translate({48: "-", 49: "+"})]))
    place, noise = draw(st.integers(0, len(words))), {word: draw(COUNT) for word in words}
    rows = []
    for bits in sequences:
        pairs = [(word, draw(COUNT | st.just(2 * len(bits) - 1))) for word in words]
        rows.append(dict([*pairs[:place], (heading, spell(bits)), *pairs[place:]]))
    gap, kind = draw(st.sampled_from([",", ";", "\t", " ", " | "])), draw(st.integers(0, 3))
    lines = [gap.join(map(str, row.values())) for row in rows]
    settings_above = [
        f"{word}{draw(st.sampled_from([': ', ' = ', ' ']))}{count}" for word, count in noise.items()
    ]
    texts = (
        json.dumps({"settings": noise, "results": rows}),
        "\n".join([*settings_above, gap.join(rows[0]), *lines]),
        "\n".join([*settings_above, *lines]),
        "\n".join(", ".join(f"{key}={cell}" for key, cell in row.items()) for row in rows),
    )
    return texts[kind], sequences


@settings(max_examples=1000)
@given(files())
def test_the_reader_returns_exactly_the_known_sequences_or_refuses(file):
    text, sequences = file
    try:
        found = read(text)
    except InputError as error:
        assert str(error).startswith("f:")
    else:
        assert [one.bits for one in found] == sequences
