import csv
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labsgrid.common.errors import InputError
from labsgrid.problem.evaluation import evaluate
from labsgrid.problem.notations import NOTATIONS, decode, encode
from labsgrid.problem.sequence import expand_skew
from tests.plain import plain_energy, plain_is_skew

PUBLISHED = list(csv.DictReader((Path(__file__).parents[1] / "data/notations.csv").read_text().splitlines()))
BARKER = "0000011001010"
any_bits = st.text("01", min_size=2, max_size=90)
sequences = any_bits | any_bits.map(expand_skew)


def complement(bits):
    return bits.translate(str.maketrans("01", "10"))


def test_every_published_sequence_has_its_printed_energy():
    assert len(PUBLISHED) == 119
    for row in PUBLISHED:
        result = evaluate(row["text"], row["notation"], int(row["L"]))
        assert (result.L, result.energy) == (int(row["L"]), int(row["energy"])), row
        assert result.skew == plain_is_skew(result.sequence)


def test_published_sequences_are_written_back_as_printed():
    for row in PUBLISHED:
        written = encode(decode(row["text"], row["notation"], int(row["L"])), row["notation"])
        assert written.lower().lstrip("0x") == row["text"].lower().lstrip("0x"), row


@pytest.mark.parametrize("with_length", [False, True])
@pytest.mark.filterwarnings("ignore::labsgrid.LabsgridWarning")
def test_a_published_sequence_is_guessed_rightly_or_not_at_all(with_length):
    for row in PUBLISHED:
        try:
            result = evaluate(row["text"], L=int(row["L"]) if with_length else None)
        except InputError as refusal:
            assert row["notation"] in str(refusal)
            assert "--notation" in str(refusal) or "--L" in str(refusal)
            needs_help = {"hex_left", "hex_right"} | (set() if with_length else {"hex_half", "run_length"})
            assert row["notation"] in needs_help
        else:
            assert result.energy == int(row["energy"]), row


@given(sequences)
def test_every_notation_round_trips(bits):
    for notation in NOTATIONS:
        text = encode(bits, notation)
        if text is None:
            too_long = notation == "run_length" and ("0" * 36 in bits or "1" * 36 in bits)
            assert too_long or (notation.endswith("half") and not plain_is_skew(bits))
        else:
            flipped = notation.startswith("run") and bits[0] == "1"
            assert decode(text, notation, len(bits)) == (complement(bits) if flipped else bits)


@settings(max_examples=400)
@given(
    st.text(max_size=30) | st.text("0123456789abfxz+-−, \n", max_size=30),
    st.none() | st.sampled_from(list(NOTATIONS)),
    st.none() | st.integers(-1, 60),
)
@pytest.mark.filterwarnings("ignore::labsgrid.LabsgridWarning")
def test_any_text_gives_a_true_value_or_a_clear_error(text, notation, length):
    try:
        result = evaluate(text, notation, length)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert length in (None, result.L)
        assert result.L > 300 or result.energy == plain_energy(result.sequence)


@pytest.mark.parametrize(
    ("text", "length"),
    [
        ("00000 11001\r\n010\n", None),
        ("−−−−−++−−+−+−", None),
        ("– – – – – + + – – + – + –", None),
        ("[-1, -1, -1, -1, -1, 1, 1, -1, -1, 1, -1, +1, −1]", None),
        ("0,0,0,0,0,1,1,0,0,1,0,1,0", None),
        ("5\u00a02 2 1\n1 1 1.", None),
        ("5, 2", None),
        ("5,2,2,1,1,1,1", 13),
        ("522\n1111", 13),
        ("0X03", 13),
    ],
)
@pytest.mark.filterwarnings("ignore::labsgrid.LabsgridWarning")
def test_text_is_read_as_pasted(text, length):
    assert evaluate(text, L=length).sequence == BARKER


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("5221111",), "run_length or hex_left"),
        (("1111",), "binary or run_length"),
        (("10 1 1",), "binary or run_length_spaced"),
        (("12 11 21",), "run_length_spaced or run_length"),
        (("0x03",), "--L"),
        (("0x03", None, 100), "odd length"),
        (("521", None, 20), "6 elements|8 elements"),
        (("00000110O1010",), "character 9, 'o'"),
        (("++-x-+",), "character 4"),
        (("hello",), "does not look like a sequence"),
        ((BARKER, None, 14), "13 elements, not L=14"),
        (("ff", "hex_left", 7), "8 bits"),
        (("ff", "hex_right", 7), "padding"),
        (("3ffallowbreak", "hex_left", 60), "'l'"),
        (("1,,2",), "separator"),
        (("99999 1", "run_length_spaced"), "more than 40,000"),
        (("f", "hex_left", 10**12), "40,000"),
        (("01", "hexleft"), "Did you mean 'hex_left'"),
        ((" \n",), "empty"),
        (("0",), "2 to"),
    ],
)
def test_a_refusal_names_its_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(*arguments)


def test_a_sequence_is_set_against_each_space_that_holds_it():
    best_skew = evaluate(expand_skew("0000111011"))
    assert [standing.space for standing in best_skew.table] == ["skew", "full"]
    assert [(s.space, s.verdict, s.proven) for s in evaluate("0010").table] == [("full", "equal", True)]
    assert [(s.verdict, s.energy) for s in evaluate("0" * 13).table] == [("worse", 6)]
    assert evaluate("0" * 10_002).table == ()
