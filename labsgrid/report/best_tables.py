"""The report's tables of best values."""

from collections.abc import Iterator

from labsgrid.presentation.numbers import fixed, percent, whole
from labsgrid.presentation.tables import TextRows
from labsgrid.problem.known import VERDICT_MEANINGS, KnownValue, trust_in_words
from labsgrid.problem.notations import encode
from labsgrid.problem.sequence import peak_sidelobe
from labsgrid.report.contents import Best, Contents
from labsgrid.report.table import Records, Table

OPENING = "Opening"
"""The section of the one table that stands above the findings."""


def best_tables(contents: Contents) -> Iterator[Table]:
    yield Table(
        OPENING,
        "results",
        "The best result at each length",
        "The gain is how far E lies below the best known value of any space. Hex is hex_left.\n"
        + trust_in_words(row.known.trust for row in contents.standings if row.known),
        *_standings(contents),
    )
    yield Table(
        "Best values",
        "sequences",
        "Best sequences",
        "In canonic form, so the first run is of zeros. Skew-symmetry gives the rest of a half.",
        *_sequences(contents),
    )
    yield Table(
        "Best values",
        "best",
        "Best energies",
        "A gain is how far E lies below that value, in the space searched. C_L counts the distinct canonic "
        "sequences found. The chance that E is the optimum is 0 if a lower one is known, 100% if it is "
        f"proven, and else an extrapolation.\n{_words_of_trust(contents)}",
        *_best_values(contents),
    )


def _standings(contents: Contents) -> tuple[TextRows, Records]:
    records: Records = [
        {"L": best.L, "valueBest": best.energy, "meritBest": best.merit}
        | {"psl": bits and peak_sidelobe(bits), "gain": row.gain, "verdict": best.verdict}
        | vars(contents.known.columns(best.L, "full"))
        | {"coordBest": bits and f"0b{bits}", "hex_left": bits and f"0x{encode(bits, 'hex_left')}"}
        for row in contents.standings
        for best, bits in [(row.best, _whole_sequence(row.best))]
    ]
    rows = [
        {"L": str(one["L"]), "energy": str(one["valueBest"]), "F": fixed(one["meritBest"], 4)}
        | {"best known": whole(one["valueKnown"]), "gain": whole(one["gain"])}
        | {"source": f"{one['sourceKnown']} ({one['trustKnown']})" if one["sourceKnown"] else "-"}
        for one in records
    ]
    return rows, records


def _whole_sequence(best: Best) -> str | None:
    return best.sequence if best.sequence and len(best.sequence) == best.L else None


def _status_of(known: KnownValue) -> str:
    """The column `tableStatus`, which has fewer words than `trust`."""
    return known.trust if known.trust in ("proven", "bound", "unchecked", "derived") else "unproven"


def _sequences(contents: Contents) -> tuple[TextRows, Records]:
    """The form of the 2017 paper's table. A sequence that is not skew-symmetric is given whole."""
    records: Records = []
    for best in contents.lowest:
        if best.sequence and _whole_sequence(best):
            half = encode(best.sequence, "run_length_half")
            runs = half or str(encode(best.sequence, "run_length_spaced")).replace(" ", ",")
            found = {"L": best.L, "meritBest": best.merit, "valueBest": best.energy}
            found_as = {"part": "half" if half else "whole", "runLengths": runs, "coordBest": best.sequence}
            if not records or records[-1].get("coordBest") != best.sequence:
                records.append(
                    found | found_as | {"solver": best.solver, "psl": peak_sidelobe(best.sequence)}
                )
    parts = {record["part"] for record in records}
    header = "run lengths of the half" if parts == {"half"} else "run lengths"
    rows = [
        {"L": str(one["L"]), "F": fixed(one["meritBest"], 4), "E": str(one["valueBest"])}
        | ({"part": one["part"]} if len(parts) > 1 else {})
        | {header: one["runLengths"]}
        for one in records
    ]
    return rows, records


def _words_of_trust(contents: Contents) -> str:
    """The meanings of those that the table uses."""
    verdicts = {best.verdict for best in contents.bests}
    meanings = "; ".join(f"{word} ({text})" for word, text in VERDICT_MEANINGS.items() if word in verdicts)
    return (
        f"{trust_in_words(best.known.trust for best in contents.bests if best.known)}\nverdict: {meanings}."
    )


def _best_values(contents: Contents) -> tuple[TextRows, Records]:
    records: Records = [
        {
            "solver": best.solver,
            "L": best.L,
            "space": best.space,
            "valueBest": best.energy,
            "meritBest": best.merit,
            "foundBy": best.found_by,
            "N": best.runs,
            "canonicSolutions": best.canonic_solutions,
            "valuePaper": best.paper and best.paper.energy,
            "gainOnPaper": best.gain_on_paper,
            "valueTable": best.known and best.known.energy,
            "tableStatus": best.known and _status_of(best.known),
            "gainOnTable": best.gain,
            "optimumChance": best.chance.value,
            "coordBest": best.sequence,
            **vars(contents.known.columns(best.L, best.space)),
            "verdict": best.verdict,
            "repeats": contents.repeats_of(best),
            "settled": contents.is_settled(best),
        }
        for best in contents.bests
    ]
    rows = [
        {
            "solver": one["solver"],
            "L": str(one["L"]),
            "space": one["space"],
            "E": str(one["valueBest"]),
            "F": fixed(one["meritBest"], 4),
            "found by": f"{one['foundBy']}/{one['N']}",
            "C_L": str(one["canonicSolutions"]),
            "2017 paper": whole(one["valuePaper"]),
            "gain on paper": whole(one["gainOnPaper"]),
            "best known": whole(one["valueKnown"]),
            "trust": one["trustKnown"] or "-",
            "labsgrid's": whole(one["valueOwn"]),
            "gain": whole(one["gainOnTable"]),
            "verdict": one["verdict"],
            "repeats": whole(one["repeats"]),
            "settled": "yes" if one["settled"] else "-",
            "is optimum": percent(one["optimumChance"]),
        }
        for one in records
    ]
    return rows, records
