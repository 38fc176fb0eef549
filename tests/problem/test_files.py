import gzip
import io
import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from labsgrid import InputError, LabsgridWarning, evaluate, evaluate_file, export, read_records
from labsgrid.cli.main import cli
from labsgrid.problem.files.reading import sequences_in
from labsgrid.problem.notations import NOTATIONS, encode
from labsgrid.problem.sequence import expand_skew
from tests.plain import plain_energy

pytestmark = pytest.mark.filterwarnings("error:.*(read as|no sequence|is taken):labsgrid.LabsgridWarning")
DATA = Path(__file__).parents[1] / "data"
B13 = "0000011001010"
FIVE, SEVEN, THIRTEEN = (5, 2), (7, 3), (13, 6)


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "f").write_bytes(text if isinstance(text, bytes) else text.encode())
        return evaluate_file(tmp_path / "f", **options)

    return read_text


def found(results):
    return [(one.L, one.energy) for one in results]


@pytest.mark.parametrize(
    ("name", "length", "expected", "is_stated"),
    [
        ("one-per-line.txt", None, [FIVE, SEVEN, THIRTEEN], False),
        ("table.txt", None, [FIVE, SEVEN, THIRTEEN], True),
        ("table-runs-cr.txt", None, [FIVE, THIRTEEN], True),
        ("commented.sol", None, [SEVEN], True),
        ("spreadsheet-cell.txt", None, [THIRTEEN], False),
        ("half-bits.txt", 13, [THIRTEEN], False),
        ("numpy-print.txt", None, [FIVE], False),
        ("runs-with-commas.txt", 13, [THIRTEEN], False),
        ("own-runs.csv", None, [THIRTEEN], True),
    ],
)
def test_files_that_people_have(name, length, expected, is_stated):
    results = evaluate_file(DATA / "inputs" / name, L=length)
    assert found(results) == expected
    assert all(one.stated_energy == (one.energy if is_stated else None) and not one.faults for one in results)


def test_runs_with_commas_name_both_readings():
    with pytest.raises(InputError, match=r"txt:1: .*L=25, E=204 as run_length_half, and L=13, E=6"):
        evaluate_file(DATA / "inputs/runs-with-commas.txt")
    with pytest.warns(LabsgridWarning, match="L=13, E=6 as run_length_half, and L=7, E=23"):
        assert evaluate("5,2").L == 13


# Each states the energies 3 and {E}, which is right if it is 6.
STATING = [
    "L,E,sequence\n7,3,0001101\n13,{E},0000011001010\n",
    "Best so far\n\nN;Merit factor;Energy;Bits;Note\n7;8,1667;3;0001101;a # b\n"
    ";;;;\n13;;{E};0000011001010;\n",
    'L,energy,runs\n7,3,"3,1"\n13,{E},5,2\n',
    "# L E half\n 7  3  0001\n13  {E}  0000011   # Barker\n",
    "L E runs\n7 3 3 2 1 1\n13 {E} 5 2 2 1 1 1 1\nTotal 2 rows\n",
    "| L | E | hex_right |\n|--:|---|---|\n| 7 | 3 | 1a |\n| 13 | {E} | `0650` |\n",
    "+---+---+\n| E | sequence |\n+---+---+\n| 3 | ---++-+ |\n| {E} | -----++--+-+- |\n+---+---+\n",
    "\\begin{{tabular}}{{rrl}}\n$L$ & $E$ & runs \\\\ \\hline\n7 & 3 & 3,1 \\\\\n"
    "13 & {E} & 5,\\allowbreak 2 \\\\\n",
    "<html><p>In 2004, 40 1 2</p><table><tr><th>L<th>E<th>Sequence<tr><td>7<br><td>3<td>3 2 1 1,"
    "<tr><td>13*<td>{E}<td><b>5 2 2 1 1 1 1</b></table>",
    "7 3 0001101\n13 {E} 0000011001010\n",
    "[Smith77] A book, vol. 23, pp. 43-51, 1977.\n* Runs are written like 2 1 1 2.\n"
    "1) All of them were found by a search in 2003.\n7 3 0001101\n13 {E} 0000011001010\nJune 21, 2003\n",
    "7 3\n0001101\n13 {E}\n0000011001010\n",
    "   L  E  sequence\n0  7  3  0001101\n1 13  {E}  0000011001010\n",
    "L,E,s1,s2,s3\n7,3,-1,-1,-1,1,1,-1,1\n13,{E},-1,-1,-1,-1,-1,1,1,-1,-1,1,-1,1,-1\n",
    "7,3,0001101\n13,{E},0000011001010\n",
    "1. 0001101 3\n2. 0000011001010 {E}\n",
    "7 3 8.17 3 2 1 1\n13 {E} 14.08 5 2 2 1 1 1 1\n",
    "7 3 3211\n13 {E} 5221111\n",
    "7\t8,17\t3\t3,1\t04/30/03\t[GH]\n13\t14,08\t{E}\t5,2\t.\t.\n",
    "L=7, E=3: 0001101\nL=13, E={E}: 0000011001010\n",
    "walk 7 3 0001101\ntabu 13 {E} 0000011001010\n",
    "0001101  # E = 3\n0000011001010  // energy: {E}\n",
    "Energy: 3\nSequence: 0001101\n\nEnergy: {E}\nSequence: 5 2 2 1 1 1 1\n",
    "0001101\nE = 3\n0000011001010\nE = {E}\n",
    "# Energy: 3\n" + "\n".join("0001101") + "\n# Energy: {E}\n" + "\n".join(B13),
    '[{{"L": 7, "energy": 3, "sequence": "0001101"}}, {{"valueBest": {E}, "coordBest": "0000011001010"}}]',
]


@pytest.mark.parametrize("text", STATING)
@pytest.mark.parametrize("energy", [6, 10])
def test_each_stated_energy_is_checked(read, text, energy):
    results = read(text.format(E=energy))
    assert found(results) == [SEVEN, THIRTEEN]
    assert [(one.stated_energy, bool(one.faults)) for one in results] == [(3, False), (energy, energy != 6)]


def test_a_stated_length_and_merit_factor_are_checked_to_their_printed_digits(read):
    rows = [(13, "14.08"), (13, "14.0830"), (13, "14"), (13, "14.18"), (14, "14.08")]
    results = read("L,F,bits\n" + "".join(f"{length},{merit},{B13}\n" for length, merit in rows))
    assert [one.faults[0][:2] if one.faults else "" for one in results] == ["", "", "", "F=", "L="]


@pytest.mark.parametrize("gap", [",", "\t", "; "])
def test_sequences_side_by_side(read, gap):
    assert found(read(gap.join(["00010", "0001101", B13]))) == [FIVE, SEVEN, THIRTEEN]


def test_more_sequences_below_a_row_share_its_values(read):
    text = "Length (N)\tEnergy (E)\tSequences\tRef.\n6\t7\t4 1 1, \n3 2 1, \n\t.\t[A]\n7\t3\t3 2 1 1\n"
    assert [(one.line, one.L, one.stated_energy) for one in read(text)] == [(2, 6, 7), (3, 6, 7), (5, 7, 3)]


def saved_by_numpy(array, **options):
    np.savetxt(stream := io.StringIO(), array, **options)
    return stream.getvalue()


@pytest.mark.parametrize(
    "show",
    [
        *(str, repr, saved_by_numpy),
        lambda array: str(array.astype(float)),
        lambda array: repr(array.astype(np.int8)),
        lambda array: repr(list(array)),
        lambda array: str(array > 0),
        lambda array: json.dumps(array.tolist(), indent=1),
        lambda array: saved_by_numpy(array > 0, fmt="%d", delimiter=";", header="best"),
        lambda array: saved_by_numpy(array, fmt="%d", delimiter="\t"),
    ],
)
@pytest.mark.parametrize("shape", [(101,), (3, 101)])
def test_arrays_as_python_prints_them(read, show, shape):
    spins = np.random.default_rng(1).choice([-1, 1], shape)
    expected = ["".join("01"[int(spin > 0)] for spin in row) for row in spins.reshape(-1, 101)]
    assert [one.sequence for one in read(show(spins))] == expected


@pytest.mark.parametrize(
    ("text", "length"),
    [
        ("00000\n11001\n010\n", 13),
        ("# L = 13\n00000\n11001\n010\n", None),
        ("# Energy: 6\n00000\n11001\n010\n", None),
        ("-----\n++--+\n-+\n-\n", 13),
        ("522\n1111", 13),
        ("13\n" + "\n".join(B13), None),
        ("barker13 = '0000011001010'", None),
        ("/* found in 1953 */\ns = [-1 -1 -1 -1 -1 1 1\n -1 -1 1 -1 1 -1];", None),
        ("p 31\ncanonic solutions 1\n- 0000011001010", None),
        ("00000 11001 010", None),
        ("13 0000011001010", None),
        ("13 6 5 2 2 1 1 1 1", None),
        ("5 2 2 1 1 1 1", None),
        ("5 2", 13),
        ("-----++", 13),
        ("13 6 0x03", None),
        ('="0000011001010"', None),
        ("sequence\n0000011001010\n", None),
        ("\n\n".join(B13), None),
        (",0\n" + "".join(f"{index},{bit}\n" for index, bit in enumerate(B13)), None),
        ("".join(f"x#{index} {bit}\n" for index, bit in enumerate(B13, 1)), None),
        (gzip.compress(B13.encode("utf-16"), mtime=0), None),
    ],
)
def test_one_sequence(read, text, length):
    assert [one.sequence for one in read(text, L=length)] == [B13]


@pytest.mark.parametrize(
    ("text", "lengths", "message"),
    [
        ("00000\n11001\n010\n", [5, 5, 3], "If lines 1 to 3 are one wrapped sequence"),
        ("00010 0001101\n", [12], "read as one sequence of L=12"),
        ("L,E,bits\n5,2,00010\n7,3,\n", [5], "no sequence was found in these lines: 3"),
    ],
)
def test_a_doubtful_reading_is_pointed_out(read, text, lengths, message):
    with pytest.warns(LabsgridWarning, match=message):
        assert [one.L for one in read(text)] == lengths


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("L,E\n5,2\n", "f:1: .*no column of sequences"),
        ("# nothing\n", "f: holds no sequence"),
        ("00010\n\n00000110O1010\n", "f:3: .*'o'"),
        ("L,E,bits\n13,6,1.1001E+07\n", "f:2: "),
        ("L,E,bits\n13,6.5,0000011001010\n", "f:2: .*not a whole number"),
        ("000001\n100101\n0\n", "one wrapped sequence"),
        ("[ 1 -1  1 ... -1  1  1]", "Print it in full"),
        (gzip.compress(B13.encode(), mtime=0)[:-6], "cannot unpack"),
        (b"PAR1 and no more", "damaged"),
    ],
)
def test_a_refusal_names_its_place(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@given(
    st.lists(
        st.text("01", min_size=8, max_size=30).map(lambda half: expand_skew("001" + half)),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from(list(NOTATIONS)),
    st.sampled_from(["\t", ";", " | ", "  "]),
)
def test_a_table_in_any_notation_gives_its_energies(sequences, notation, gap):
    rows = [(len(bits), plain_energy(bits), encode(bits, notation)) for bits in sequences]
    text = "\n".join(gap.join(map(str, row)) for row in [("L", "E", notation), *rows] if row[2])
    if "\n" in text:
        results = sequences_in(text, "f", None, None)
        assert [(len(one.bits), plain_energy(one.bits)) for one in results] == [
            row[:2] for row in rows if row[2]
        ]


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from([*'0123+-.,;\t\n\n #[]{}"=:|', "0001101", "13", "L", "E", "bits", "<table>"]))
)
def test_any_text_gives_sequences_or_a_clear_error(pieces):
    try:
        with warnings.catch_warnings(action="ignore", category=LabsgridWarning):
            assert all(set(one.bits) <= {"0", "1"} for one in sequences_in("".join(pieces), "f", None, None))
    except InputError as error:
        assert str(error).startswith("f:") and "\n" not in str(error)


@pytest.mark.filterwarnings("ignore::labsgrid.LabsgridWarning")
@pytest.mark.parametrize(("name", "spreadsheet"), [("a.csv", False), ("b.csv", True), ("c.parquet", False)])
def test_our_own_exports(tmp_path, name, spreadsheet):
    export(DATA / "format-1", tmp_path / name, spreadsheet=spreadsheet)
    records = read_records(DATA / "format-1").query("not inFlight")
    results = evaluate_file(tmp_path / name)
    assert sorted((one.sequence, one.stated_energy) for one in results) == sorted(
        zip(records.coordBest, records.valueBest, strict=True)
    )


def test_every_published_notation_reads_from_its_table():
    results = evaluate_file(DATA / "notations.csv")
    assert len(results) == 119 and all(one.energy == one.stated_energy for one in results)


def test_the_command_gives_a_row_for_each_and_fails_on_a_wrong_energy(tmp_path, read):
    def invoke(*words):
        return CliRunner().invoke(cli, ["eval", *map(str, words)])

    table, single = DATA / "inputs/table.txt", DATA / "inputs/commented.sol"
    assert [one["energy"] for one in json.loads(invoke(table, single, "--json").stdout)] == [2, 3, 6, 3]
    assert json.loads(invoke(single, "--json").stdout)["energy"] == 3
    assert len(json.loads(invoke("00010\n0001101", "--json").stdout)) == 2
    assert invoke(table).stdout.count("agrees") == 3
    assert found(read(invoke(table, "--json").stdout)) == [FIVE, SEVEN, THIRTEEN]
    (tmp_path / "wrong.txt").write_text("5 2 00010\n7 4 0001101\n")
    wrong, missing = invoke(tmp_path / "wrong.txt"), invoke(tmp_path / "missing.txt")
    assert wrong.exit_code == 1 and "WRONG" in wrong.stdout and "wrong.txt:2: E=4 is stated" in wrong.stderr
    assert missing.exit_code == 2 and "cannot read it" in missing.stderr
