"""A constant that differs from slice to slice of the phase, and would pass for a field."""

import numpy as np

from LesionSuiteLib.core.arrays import Array, Intensities, Mask
from RimDetectLib.findings import ALTERNATING_OFFSETS, SLICE_OFFSETS

_TURN = np.float32(2 * np.pi)
# A mean of directions is known if it is this long, and this many times what noise alone would give. Air adds
# nothing to it. Every so many voxels are sampled.
_LEAST_LENGTH = 0.05
_CHANCE_SDS = 5
_SAMPLE = np.s_[:, ::3, ::3]
# A true field's mean curvature changes by less than this from slice to slice, in radians: see the offsets in
# docs/validation/rim.md. Without wraps, the unit is the voxels' own spread of curvature.
_MOST_JUMP = 0.15


def wrap(angles: Intensities) -> Intensities:
    return np.asarray(angles - _TURN * np.rint(angles / _TURN))


def remove_offsets(phase: Intensities, blank: Mask, *, wrapped: bool) -> Intensities:
    """In place, along whichever axis has them. `wrapped` phase is in radians."""
    for axis in range(3):
        slices, known = np.moveaxis(phase, axis, 0), ~np.moveaxis(blank, axis, 0)
        if (offsets := _find_offsets(slices[_SAMPLE], known[_SAMPLE], wrapped)) is not None:
            slices -= offsets[:, None, None].astype(np.float32) * known
            SLICE_OFFSETS.notify()
        elif wrapped and _mean_direction(slices[_SAMPLE], known[_SAMPLE], 1, None).real < -_LEAST_LENGTH:
            slices[1::2] += np.float32(np.pi) * known[1::2]
            ALTERNATING_OFFSETS.notify()
        else:
            continue
        slices[...] = wrap(slices) if wrapped else slices
    return phase


def _find_offsets(slices: Intensities, known: Mask, wrapped: bool) -> Array | None:
    """From each slice's mean curvature across the slices, which a field of any slope leaves near zero."""
    if len(slices) < 5:
        return None
    if wrapped:
        means = _mean_direction(slices, known, 2, (1, 2))
        bends, weights, unit = np.angle(means), np.abs(means), 1.0
        jumps = wrap(np.diff(bends))
    else:
        curvature, usable = np.diff(slices, 2, axis=0), known[2:] & known[1:-1] & known[:-2]
        if not usable.any():
            return None
        bends = np.array(
            [np.median(one[kept]) if kept.any() else 0 for one, kept in zip(curvature, usable, strict=True)]
        )
        jumps, weights = np.diff(bends), usable.sum(axis=(1, 2))
        unit = 4 * float(np.median(np.abs(curvature - bends[:, None, None])[usable]))
    weights = np.minimum(weights[1:], weights[:-1])
    if not weights.any() or np.average(np.abs(jumps), weights=weights) <= _MOST_JUMP * unit:
        return None
    offsets = np.r_[0, 0, np.cumsum(np.cumsum(bends))]
    # Curvature says nothing of a steady slope, which is taken out too.
    rest = slices - offsets[:, None, None]
    steps = np.diff(rest, axis=0)[known[1:] & known[:-1]]
    slope = np.angle(_mean_direction(rest, known, 1, None)) if wrapped else np.median(steps)
    offsets = offsets + slope * np.arange(len(slices))
    return np.asarray(wrap(offsets) if wrapped else offsets)


def _mean_direction(slices: Array, known: Mask, order: int, axes: tuple[int, int] | None) -> Array:
    """That of the first or second differences across the slices; 0 where it is not known."""
    usable = np.all([known[first : len(known) - order + first] for first in range(order + 1)], axis=0)
    count = np.maximum(usable.sum(axis=axes), 1)
    angles = np.diff(slices, order, axis=0)
    cosines, sines = ((part(angles) * usable).sum(axis=axes) for part in (np.cos, np.sin))
    mean = (cosines + 1j * sines) / count
    return np.asarray(mean * (np.abs(mean) > np.maximum(_LEAST_LENGTH, _CHANCE_SDS / np.sqrt(count))))
