"""A half's amplitudes, and lower bounds on the slack of two halves, as tables for the compiled search.

Amplitudes are in units of the *reach*, 1.175·√L. If two halves have the amplitudes a and b at a frequency,

    slack(a, b) = 2a²b² − φ(a) − φ(b),    φ(a) = 1/6 − (1 − a)₊³·(a + 1/3).

Its slope in b is 4b·(a² − (1 − b)₊²). So it falls to zero at a + b = 1 and rises beyond. Likewise in a.
Every table rounds towards less slack, so that no pair is ruled out by rounding.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labsgrid.exact_search.skew.blocks import BAND_SLOTS, WINDOW_SLOTS, Block, band_edges, code_bits

Floats = NDArray[np.float64]

REACH_PER_ROOT = 1.175
"""Any value is sound. This one lets the fewest pairs pass the test of burdens."""

LEVEL_SHIFT = 6
LEVELS_PER_REACH = 54
STEPS_PER_REACH = LEVELS_PER_REACH << LEVEL_SHIFT
"""Amplitudes in a window are whole steps, and 64 steps make a level."""
HEAVY_LEVELS, LIGHT_LEVELS, COARSE_LEVELS = 128, 64, 16
FINE_SHIFT, FINE_LEVELS = 4, 512
"""The highest level of each kind stands for all amplitudes above it too."""
FULL = 255
MEAN_POWER = round(STEPS_PER_REACH * STEPS_PER_REACH / (REACH_PER_ROOT * REACH_PER_ROOT))
"""L, in squared steps."""
POWER_SHIFT = 14

# Each of the six tables of a code rounds by half a step at most.
_ERROR_STEPS = 4
WAVE_GRID = 2.0**32
"""Waves are rounded to this grid, so that all tables are alike whichever library computes the cosines."""


def energy_per_slack(length: int) -> float:
    reach_squared = REACH_PER_ROOT * REACH_PER_ROOT * length
    return reach_squared * reach_squared / (length + 1)


def waves(length: int, size: int) -> Floats:
    """[free bit, frequency]: what that bit and its mirror image add to the half's amplitude."""
    frequencies = (length + 1) // 2
    twice_from_centre = size - 1 - 2 * np.arange(code_bits(size) + 1)
    turns = np.outer(twice_from_centre, 2 * np.arange(frequencies) + 1) % (8 * frequencies)
    rows = 2 * (np.cos if size % 2 else np.sin)(turns * (np.pi / (4 * frequencies)))
    rows[twice_from_centre == 0] = 1
    return rows / (REACH_PER_ROOT * math.sqrt(length))


def amplitudes_by_byte(length: int, size: int) -> Floats:
    """[byte of a code, its value, frequency]. The signed amplitudes are the sum of a row for each byte."""
    first, *others = np.rint(waves(length, size) * WAVE_GRID).astype(np.int64)
    rows = np.zeros((max(-(-len(others) // 8), 1), 8, len(first)), np.int64)
    for bit, row in enumerate(others):
        rows[divmod(bit, 8)] = row
    tables = (1 - 2 * (np.arange(256)[:, None] >> np.arange(8) & 1)) @ rows
    tables[0] += first
    return tables / WAVE_GRID


def whole_steps(length: int, size: int) -> NDArray[np.int16]:
    """[block of 32 frequencies, byte of a code, its value, frequency]. Spare frequencies are zero."""
    amplitudes = amplitudes_by_byte(length, size)
    steps = aligned_zeros((-(-amplitudes.shape[2] // 32), len(amplitudes), 256, 32), np.int16)
    for number, block in enumerate(steps):
        piece = amplitudes[:, :, 32 * number : 32 * number + 32]
        block[:, :, : piece.shape[2]] = np.rint(piece * STEPS_PER_REACH)
    return steps


def rough_limit(length: int, bound: int) -> int:
    """The most that Σ ((a² + b² − MEAN_POWER) >> POWER_SHIFT)² can be in `whole_steps`, within the bound."""
    true_norm = math.sqrt(bound / energy_per_slack(length)) * STEPS_PER_REACH * STEPS_PER_REACH
    # The powers have the mean MEAN_POWER, which bounds the root mean square of their errors.
    error = _ERROR_STEPS * (math.sqrt(8 * (MEAN_POWER + 1)) + 2 * _ERROR_STEPS) + 1 + (1 << POWER_SHIFT)
    norm = (true_norm + error * math.sqrt((length + 1) // 2)) / (1 << POWER_SHIFT)
    return math.ceil(norm * norm)


class Window:
    """The frequencies that a block looks at: its band, and the two that follow it around the spectrum."""

    def __init__(self, block: Block) -> None:
        edges = band_edges(block.length)
        bands = [range(*edges[band : band + 2]) for band in range(len(edges) - 1)]
        band, *others = (bands[block.band :] + bands[: block.band])[:3]
        beyond = [frequency for other in others for frequency in other]
        self._length, self._frequencies = block.length, [*band, *beyond]
        self._slots = [*range(len(band)), *range(BAND_SLOTS, BAND_SLOTS + len(beyond))]
        self.band_share, self.share = len(band) / edges[-1], len(self._slots) / edges[-1]
        # A spare slot has the amplitudes 0 and 1, which have no slack.
        self.heavy = self._steps(block.heavy_size, 0)
        self.light = self._steps(block.light_size, STEPS_PER_REACH)

    def _steps(self, size: int, spare: int) -> NDArray[np.int16]:
        """[byte of a code, its value, slot]"""
        amplitudes = amplitudes_by_byte(self._length, size)[:, :, self._frequencies]
        steps = aligned_zeros((len(amplitudes), 256, WINDOW_SLOTS), np.int16)
        steps[0] = spare
        steps[:, :, self._slots] = np.rint(amplitudes * STEPS_PER_REACH)
        return steps

    def band_costs(self, unit: float) -> NDArray[np.int16]:
        """[fine heavy level, light level]: the room that a frequency of the band needs, in 16ths."""
        slacks = _least_slacks(_ends(FINE_LEVELS, FINE_SHIFT), _ends(LIGHT_LEVELS, LEVEL_SHIFT))
        return self._in_units(slacks, unit * self.band_share / 16, 2**14).astype(np.int16)

    def costs_beyond_band(self, unit: float) -> NDArray[np.uint8]:
        """[heavy level, coarse light level]: the room that another frequency of the window needs."""
        slacks = _least_slacks(_ends(HEAVY_LEVELS, LEVEL_SHIFT), _ends(COARSE_LEVELS, LEVEL_SHIFT + 2))
        return self._in_units(slacks, unit * self.share, FULL // 2).astype(np.uint8)

    def _in_units(self, slacks: Floats, unit: float, most: int) -> Floats:
        # The small deduction outweighs the error of double precision.
        return np.floor((slacks * (energy_per_slack(self._length) / unit) - 1e-6).clip(0, most))


def slack(a: Floats, b: Floats) -> Floats:
    return 2 * a * a * b * b - _phi(a) - _phi(b)


def _phi(amplitude: Floats) -> Floats:
    short = np.maximum(1 - amplitude, 0)
    return 1 / 6 - short * short * short * (amplitude + 1 / 3)


def _least_slacks(heavy: Floats, light: Floats) -> Floats:
    """For each two levels: 0 if the line a + b = 1 crosses them, else the slack at the nearest corner."""
    (a_low, a_high), (b_low, b_high) = heavy[:, :, None], light
    below = np.where(a_high + b_high < 1, slack(a_high, b_high), 0)
    return np.where(a_low + b_low > 1, slack(a_low, b_low), below)


def _ends(levels: int, shift: int) -> Floats:
    """The least and greatest true amplitude at each level. The last has no end, but lies above the reach."""
    edges = np.arange(levels + 1) << shift
    return np.stack([(edges[:-1] - _ERROR_STEPS).clip(0), edges[1:] + _ERROR_STEPS]) / STEPS_PER_REACH


def aligned_zeros(shape: tuple[int, ...], kind: Any) -> NDArray[Any]:
    """An array that starts on a cache line: a load across two lines costs double."""
    size_bytes = math.prod(shape) * np.dtype(kind).itemsize
    memory = np.zeros(size_bytes + 64, np.uint8)
    skip = -memory.ctypes.data % 64
    return memory[skip : skip + size_bytes].view(kind).reshape(shape)
