"""Chains of end edits: a beam search over adding or deleting one element at either end.

An edit changes each autocorrelation by ±1, which is half of what a flip does, so the energy stays low.
A deletion at one end and an addition at the other shift the sequence at its own length.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labsgrid.problem.sequence import Spins, sidelobes

_MOST_SWEEPS = 6


class Beam(NamedTuple):
    """Sequences of one length, one to a row."""

    energies: NDArray[np.int64]
    spins: Spins
    correlations: NDArray[np.int16]
    """At the lags 1 to L − 1."""

    def rows(self, chosen: NDArray[np.intp]) -> "Beam":
        return Beam(self.energies[chosen], self.spins[chosen], self.correlations[chosen])


def edited(parent: Spins, lengths: range, width: int) -> dict[int, Beam]:
    """At each of these lengths, the `width` lowest sequences that were reached, the lowest first.

    The lengths are swept up and down, until no edit of a sequence in a beam would enter the next beam.
    """
    correlations = sidelobes(parent)
    first = Beam(np.array([correlations @ correlations]), parent[None], correlations[None].astype(np.int16))
    beams = {len(parent): first}
    seen = {parent.tobytes()}
    # By (length, direction): what has entered the beam, and has not been edited in that direction.
    waiting = {(len(parent), step): [first] for step in (1, -1)}
    for step in (1, -1) * _MOST_SWEEPS:
        for length in lengths[::step][:-1]:
            if (length, step) not in waiting:
                continue
            fresh = _joined(waiting.pop((length, step)))
            fresh = fresh.rows(np.flatnonzero(fresh.energies <= beams[length].energies[-1]))
            beam = beams.get(length + step)
            ceiling = beam.energies[-1] if beam and len(beam.energies) == width else np.iinfo(np.int64).max
            if new := _lowest_edits(fresh, step, ceiling, width, seen):
                beam = _joined([beam, new] if beam else [new])
                beams[length + step] = beam.rows(np.argsort(beam.energies, kind="stable")[:width])
                for onwards in (1, -1):
                    waiting.setdefault((length + step, onwards), []).append(new)
    return beams


def _joined(beams: list[Beam]) -> Beam:
    return Beam(*map(np.concatenate, zip(*beams, strict=True)))


def _lowest_edits(beam: Beam, step: int, ceiling: int, width: int, seen: set[bytes]) -> Beam | None:
    """Up to `width` edits below the ceiling that are not in `seen`, which takes them in."""
    edits = _joined(list(_longer(beam) if step > 0 else _shorter(beam)))
    chosen = []
    for row in np.argsort(edits.energies, kind="stable")[: np.count_nonzero(edits.energies < ceiling)]:
        if (key := edits.spins[row].tobytes()) not in seen:
            seen.add(key)
            chosen.append(row)
            if len(chosen) == width:
                break
    return edits.rows(np.array(chosen)) if chosen else None


def _longer(beam: Beam) -> Iterator[Beam]:
    padded = np.hstack([beam.correlations, np.zeros((len(beam.spins), 1), np.int16)])
    for sign in (np.int8(1), np.int8(-1)):
        added = np.full((len(beam.spins), 1), sign)
        yield _beam(np.hstack([added, beam.spins]), padded + sign * beam.spins)
        yield _beam(np.hstack([beam.spins, added]), padded + sign * beam.spins[:, ::-1])


def _shorter(beam: Beam) -> Iterator[Beam]:
    spins, kept = beam.spins, beam.correlations[:, :-1]
    yield _beam(spins[:, 1:], kept - spins[:, :1] * spins[:, 1:-1])
    yield _beam(spins[:, :-1], kept - spins[:, -1:] * spins[:, -2:0:-1])


def _beam(spins: Spins, correlations: NDArray[np.int16]) -> Beam:
    return Beam(np.einsum("ij,ij->i", correlations, correlations, dtype=np.int64), spins, correlations)
