"""The ΔE of every flip of a skew-symmetric sequence, kept up to date in O(L). See docs/kernel.md.

Indices count from the centre, −n..n, and position p is the pair ±r with r = n − p. The tables hold the
twisted sequence a_i = (−1)^⌊i/2⌋ s_i, which is symmetric. A and B are its even and odd parts. For a flip
at r, X is the part that holds r, Y is the other, and e = a_r. Entry i of a table lies in row i mod 2 at
index i // 2, so that every sum below reads runs of adjacent entries.
"""

import numpy as np

from labsgrid.problem.sequence import Spins
from labsgrid.solvers.compiling import inlined, outlined
from labsgrid.solvers.lanes import (
    WIDTH,
    centred_row,
    lane_numbers,
    lanes_at,
    rarely,
    row,
    seldom_called,
    store,
    where,
)
from labsgrid.solvers.layout import Fields, Hood, Neighbourhood, lane_type, record_dtype, round_up, size_class

UNIT = 8


def build(half: Spins) -> Neighbourhood:
    """The tables of the sequence that begins with `half`, from their definitions."""
    n, length = len(half) - 1, 2 * len(half) - 1
    capacity = max(32, size_class(n // 2 + 1, 16))
    pitch, lane = round_up(capacity, WIDTH), lane_type(length)
    tables: Fields = [
        ("squares", lane, (2, 4 * capacity + 64)),  # A², B²
        ("cross", lane, (4 * capacity + 64,)),  # 2AB
        ("doubled", lane, (4, 6 * pitch)),  # −2a by parity, then +2a
        ("spread", lane, (8, 4 * pitch)),  # −4a by index mod 4, then +4a
        ("weights", lane, (4, pitch)),  # 2a, but a at the centre, by parity; then negated
        ("offsets", lane, (2, pitch)),  # −8, but 4 at the centre
    ]
    hood = Neighbourhood("skew", record_dtype(lane, 2 * pitch, tables))

    r, i, lags = np.arange(n + 1), np.arange(-n, n + 1), np.arange(-2 * n, 2 * n + 1)
    a = (half[::-1] * (-1) ** (r + r // 2))[abs(i)].astype(float)
    even, odd = a * (1 - i % 2), a * (i % 2)
    squares, cross = np.array([np.convolve(even, even), np.convolve(odd, odd)]), 2 * np.convolve(even, odd)
    correlation = squares.sum(axis=0)
    triple = np.convolve(correlation, a)[3 * n + r]
    a_r, a_3r = a[n + r], np.pad(a, 2 * n)[3 * n + 3 * r]
    changes = correlation[2 * n + 2 * r] + 2 * squares[r % 2, 2 * n + 2 * r] + 2 * squares[r % 2, 2 * n]
    changes += length - 6 - a_r * (triple + 4 * a_3r)
    changes[0] = (squares[0, 2 * n] - squares[1, 2 * n] - a_r[0] * triple[0]) / 2 + length - 1

    slots, middle = r % 2 * pitch + r // 2, 2 * capacity + 32
    hood["slot_of"][n - r] = slots
    hood["changes"][slots] = changes.astype(np.int64)
    hood["squares"][:, middle + lags[::2] // 2] = squares[:, ::2]
    hood["cross"][middle + lags[1::2] // 2] = cross[1::2]
    for negated, sign in enumerate((1, -1)):
        hood["doubled"][2 * negated + i % 2, 3 * pitch + i // 2] = -2 * sign * a
        hood["spread"][4 * negated + i % 4, 2 * pitch + i // 4] = -4 * sign * a
        hood["weights"][2 * negated + r % 2, r // 2] = sign * a_r * np.where(r, 2, 1)
    hood["offsets"] = -8
    hood["offsets"][0, 0] = 4
    hood["unit"] = UNIT
    hood["energy"] = (correlation @ correlation - length**2) / 2
    hood["safe_energy"] = (np.iinfo(lane).max - 1 - 2 * length) ** 2 // length
    return hood


@inlined
def update(hood: Hood, position: int) -> None:
    """Bring the tables to the sequence with this position flipped."""
    r = hood.size - 1 - position
    negative = np.int64(row(hood.weights, r & 1)[r >> 1] < 0)
    _update_changes(hood, r, negative)
    _update_products(hood, r, negative)
    _write_element(hood, r, 2 * negative - 1)


@inlined
def _update_changes(hood: Hood, r: int, negative: int) -> None:
    """Add to the change of each index p the second difference of the energy in p and r.

    With t(p±q) for t(p+q) + t(p−q), m = −2e·a(p±2r), d = −4e·a(2p±r) − 8 and w = 2e·a(p), that is
        w·(3·(X²(p±r) + m) + Y²(p±r) + 4·[p = 3r or 3p = r]) + 3·d   where p lies in X,
        w·(2AB(p±r) + m) + d                                         where p lies in Y.
    """
    x, y, pitch = r & 1, 1 - (r & 1), hood.weights.shape[1]
    own_square, other_square = centred_row(hood.squares, x), centred_row(hood.squares, y)
    cross, changes = centred_row(hood.cross, 0), row(hood.changes, 0)
    for j in range(0, pitch, WIDTH):
        w, m, d = _sequence_terms(hood, r, negative, x, j)
        below, above = j - (r >> 1), j + (r >> 1) + x
        bracket = (lanes_at(own_square, below) + lanes_at(own_square, above) + m) * 3
        bracket = bracket + lanes_at(other_square, below) + lanes_at(other_square, above)
        index = lane_numbers(w) + j
        bracket = where((index == (3 * r) >> 1) | (index * 3 == (r >> 1) - x), bracket + 4, bracket)
        own_step = w * bracket + d * 3

        w, m, d = _sequence_terms(hood, r, negative, y, j)
        other_step = w * (lanes_at(cross, below - x) + lanes_at(cross, above - x) + m) + d

        if rarely(r == 0):  # one element flips, not two
            own_step, other_step = (own_step >> 1) + 12, (other_step >> 1) + 4
        own = lanes_at(changes, x * pitch + j)
        store(changes, x * pitch + j, where(index == r >> 1, own * -1, own + own_step))
        store(changes, y * pitch + j, lanes_at(changes, y * pitch + j) + other_step)


@inlined
def _sequence_terms(hood: Hood, r: int, negative: int, parity: int, j: int) -> tuple[Hood, Hood, Hood]:
    """w, m and d for the indices p = 2j + parity and up. `negative` picks the copies that carry e."""
    doubled = centred_row(hood.doubled, 2 * negative + parity)
    below, above = 2 * parity - r, 2 * parity + r
    w = lanes_at(row(hood.weights, 2 * negative + parity), j)
    m = lanes_at(doubled, j - r) + lanes_at(doubled, j + r)
    d = lanes_at(centred_row(hood.spread, 4 * negative + (below & 3)), j + (below >> 2))
    if 2 * j < hood.weights.shape[1]:  # beyond, 2p + r lies outside the sequence
        d = d + lanes_at(centred_row(hood.spread, 4 * negative + (above & 3)), j + (above >> 2))
    return w, m, d + lanes_at(row(hood.offsets, parity), j)


@inlined
def _update_products(hood: Hood, r: int, negative: int) -> None:
    """X² += 2uX + u² and 2AB += 2uY, for u = −2e·(z^r + z^−r), at the lags from −n to 2n that are read."""
    x, pitch = r & 1, hood.weights.shape[1]
    square, cross = centred_row(hood.squares, x), centred_row(hood.cross, 0)
    own, other = centred_row(hood.doubled, 2 * negative + x), centred_row(hood.doubled, 2 * negative + 1 - x)
    count, elements, half = square[0], 2 if r else 1, r >> 1
    for k in range(-pitch, hood.cross.shape[0] // 2 - 32, WIDTH):
        own_sum, other_sum = lanes_at(own, k - half - x), lanes_at(other, k - half)
        if k < pitch:  # beyond, k + r lies outside the sequence
            own_sum, other_sum = own_sum + lanes_at(own, k + half), other_sum + lanes_at(other, k + half + x)
        store(square, k, lanes_at(square, k) + own_sum * elements)
        store(cross, k, lanes_at(cross, k) + other_sum * elements)
    square[r] += 4
    square[-r] += 4
    square[0] = count


@inlined
def _write_element(hood: Hood, r: int, value: int) -> None:
    for negated in range(2):
        signed = -value if negated else value
        doubled = centred_row(hood.doubled, 2 * negated + (r & 1))
        doubled[r >> 1] = doubled[-r >> 1] = -2 * signed
        centred_row(hood.spread, 4 * negated + (r & 3))[r >> 2] = -4 * signed
        centred_row(hood.spread, 4 * negated + (-r & 3))[-r >> 2] = -4 * signed
        row(hood.weights, 2 * negated + (r & 1))[r >> 1] = 2 * signed if r else signed


@outlined
def exact_delta(hood: Hood, position: int) -> int:
    """ΔE in O(L) and 64 bits, from the autocorrelation A² + B²."""
    seldom_called()
    r = hood.size - 1 - position
    even, odd = centred_row(hood.squares, 0), centred_row(hood.squares, 1)
    doubled = centred_row(hood.doubled, r & 1)
    factor, total = (-doubled[r >> 1] if r else -doubled[0] >> 1), 0
    for k in range(1, hood.size):
        step = factor * (doubled[(2 * k - r) >> 1] + doubled[(2 * k + r) >> 1]) + 4 * (k == r)
        total += step * (2 * (even[k] + odd[k]) + step)
    return total
