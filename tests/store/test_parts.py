import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from labsgrid.spec.task import Effort
from labsgrid.store.parts import efforts_in
from labsgrid.store.record import SCHEMA

COUNT, SECONDS = st.integers(0, 2**62), st.none() | st.floats(0, 1e6)
ROW = st.fixed_dictionaries(
    {"solver": st.sampled_from(["a", "b"]), "clock": st.sampled_from(["cpu", "wall", None])}
    | dict.fromkeys(["L", "seed", "valueBest"], COUNT)
    | dict.fromkeys(["valueTarget", "probe_lmt", "cntProbe"], st.none() | COUNT)
    | dict.fromkeys(["t_lmt", "runtime", "wallclock"], SECONDS)
)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(ROW, max_size=5))
def test_a_tables_efforts_are_those_of_its_rows(rows):
    assert list(efforts_in(pa.Table.from_pylist(rows, SCHEMA))) == [Effort.of(row) for row in rows]
