"""The plan of a flip: every offset that it needs, worked out once and held in one cache line."""

import functools
import hashlib
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model
from numpy.typing import NDArray

from labsgrid.solvers.neighbourhood.layout import CACHE_LINE_BYTES, aligned_zeros
from labsgrid.solvers.walkers.layout import (
    CHANGES,
    DOUBLE,
    MIDDLES,
    MOST_LANES,
    SCRAP,
    SIDE,
    SINGLE,
    spread_offset,
)
from labsgrid.solvers.walkers.vectors import WIDE, block_for, woven_order

Plans = NDArray[np.int16]
Plan = Any
"""A row of the plans as compiled code sees it: the columns below as attributes, and `key`."""

_COLUMNS = (
    *("own", "other"),  # the sides
    *("below", "above", "minus_below", "minus_above"),  # ∓r, in entries
    *("far_below", "far_above"),  # ∓2r
    *("own_left", "own_right", "other_left", "other_right"),  # 2p ∓ r in the spread
    *("own_source", "other_source"),  # the rows that are added to the products
    *("spread_left", "spread_right"),  # ∓r in the spread
    *("triple", "triple_sign", "third", "third_sign"),  # the changes and the elements at 3r and r/3
    *("change", "factors", "centre_step", "index"),
)


@functools.cache
def flip_plans(lanes: int) -> Plans:
    """A plan for each slot. They hold for any length, and all walkers share them."""
    x, lane = np.divmod(np.arange(2 * lanes), lanes)
    r, woven = 2 * lane + x, np.array(woven_order(lanes, block_for(lanes)))
    own, other = x * SIDE, (1 - x) * SIDE
    columns = {
        "own": own,
        "other": other,
        "below": -(r >> 1),
        "above": (r + 1) >> 1,
        "minus_below": r >> 1,
        "minus_above": -((r + 1) >> 1),
        # The centre's terms in a(p±2r) cancel against a constant, so it reads zeros.
        "far_below": np.where(r, -r, MOST_LANES),
        "far_above": np.where(r, r, MOST_LANES),
        "own_left": spread_offset(2 * x - r),
        "own_right": spread_offset(2 * x + r),
        "other_left": spread_offset(2 - 2 * x - r),
        "other_right": spread_offset(2 - 2 * x + r),
        "own_source": own + np.where(r, DOUBLE, SINGLE),
        "other_source": other + np.where(r, DOUBLE, SINGLE),
        "spread_left": spread_offset(-r),
        "spread_right": spread_offset(r),
        "change": own + CHANGES + 2 * woven[lane],
        "factors": np.where(r, r % 4, 4) * (MIDDLES + WIDE),
        "centre_step": np.where(x, 4, 12),
        "index": r,
    }
    for name, p, exists in (("triple", 3 * r, 3 * r < 2 * lanes), ("third", r // 3, r % 3 == 0)):
        p_lane = np.where(exists, p // 2, 0)
        columns[name] = own + np.where(exists & (r > 0), CHANGES + 2 * woven[p_lane], SCRAP)
        columns[f"{name}_sign"] = own + SINGLE + p_lane
    keys = np.frombuffer(hashlib.shake_128(b"labsgrid").digest(16 * MOST_LANES), "<u8")[r]
    plans = aligned_zeros(2 * lanes * CACHE_LINE_BYTES).view(np.int16).reshape(2 * lanes, -1)
    plans[:, : len(_COLUMNS)] = np.array([columns[name] for name in _COLUMNS]).T
    plans.view(np.uint64)[:, -1] = keys
    return plans


class _PlanType(types.Type):
    """Unlike a record's, its loads are known to be constant, so a store does not make them be repeated."""


register_model(_PlanType)(models.OpaqueModel)
_PLAN = _PlanType("Plan")


@intrinsic
def plan_of(_: Any, plans: Any, slot: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        start = builder.bitcast(
            context.make_array(plans)(context, builder, values[0]).data, _BYTE.as_pointer()
        )
        return builder.gep(start, [builder.mul(values[1], values[1].type(CACHE_LINE_BYTES))])

    return _PLAN(plans, types.int64), emit


_BYTE, _WORD = ir.IntType(8), ir.IntType(64)
_KEY_COLUMN = CACHE_LINE_BYTES // 2 - 4


@infer_getattr
class _PlanAttributes(AttributeTemplate):
    key = _PlanType

    def generic_resolve(self, _plan: Any, name: str) -> Any:
        return types.uint64 if name == "key" else types.int64 if name in _COLUMNS else None


@lower_getattr_generic(_PlanType)
def _load_column(_context: Any, builder: Any, _kind: Any, plan: Any, name: str) -> Any:
    # Four columns share a load. A flip is bound by its loads, and shifts cost it nothing.
    number, place = divmod(_KEY_COLUMN if name == "key" else _COLUMNS.index(name), 4)
    word = builder.load(builder.gep(builder.bitcast(plan, _WORD.as_pointer()), [_WORD(number)]))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word if name == "key" else builder.ashr(builder.shl(word, _WORD(48 - 16 * place)), _WORD(48))
