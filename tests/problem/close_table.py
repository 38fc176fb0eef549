"""Lowers each row of the bundled table to what the constructions and its neighbours give.

Run `python -m tests.problem.close_table` after adding a value by hand. It takes about a minute.
"""

import csv
from pathlib import Path

import labsgrid
from labsgrid.problem import tables
from labsgrid.problem.known import bound_on_next

TABLE = Path(tables.__file__).with_name("data") / "best_known.csv"
FLAGS = dict.fromkeys(("proven", "refereed", "unchecked", "recalled"), "false")


def lowest_of(row):
    return int(row["bound"] or row["energy"] or 2**62)


def offer(rows, length, bits, obtained, source, recalled="false"):
    """Whether this sequence is lower than the row of its length, which it then replaces."""
    blank = {"L": length, "space": "full", "energy": "", "bound": "", "bound_source": "", **FLAGS}
    row, energy = rows.setdefault((length, "full"), blank), labsgrid.energy(bits)
    if row["energy"] and int(row["energy"]) <= energy:
        return False
    row |= {"energy": energy, "sequence": bits, "obtained": obtained, "source": source}
    row |= {"refereed": "false", "recalled": recalled}
    if row["bound"] and int(row["bound"]) >= energy:
        row |= {"bound": "", "bound_source": ""}
    return True


def close(rows):
    for length in range(3, tables.LONGEST_IN_TABLE + 1):
        made = labsgrid.construct(length)
        offer(rows, length, made.sequence, "constructed", made.recipe)
    for length in range(3, tables.LONGEST_IN_TABLE):
        row, following = rows[length, "full"], rows[length + 1, "full"]
        source = row["bound_source"] or row["source"]
        source = source if source.startswith("L=") else f"L={length} of {source}"
        if (bound := bound_on_next(length, lowest_of(row))) >= lowest_of(following):
            continue
        if row["sequence"] and not row["bound"]:
            bits = min((row["sequence"] + bit for bit in "01"), key=labsgrid.energy)
            offer(rows, length + 1, bits, "derived", source, row["recalled"])
        else:
            origin = source.removesuffix(" with elements appended")
            following |= {"bound": bound, "bound_source": f"{origin} with elements appended"}


if __name__ == "__main__":
    listed = tables.read_rows("best_known")
    by_key = {(int(row["L"]), row["space"]): row for row in listed}
    close(by_key)
    with TABLE.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(listed[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(row for _, row in sorted(by_key.items()))
