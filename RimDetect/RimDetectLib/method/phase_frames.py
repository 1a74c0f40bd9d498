"""Which frames are echoes of phase, where no header says so: their values have to tell.

A scan may come as magnitude, phase, real and imaginary parts, or as the channels of a coil, in frames that
look alike from outside. Arrays here are stacks of slices.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.arrays import Intensities, Mask
from LesionSuiteLib.core.errors import InputError
from RimDetectLib.findings import FRAMES_BY_VALUE, UNCOMBINED_COILS

# All of these are judgements, tried on simulated scans and on one real scan of three echoes.
# About this many slices are sampled, for speed.
_SAMPLE_SLICES = 16
# Voxels this far apart are compared: near ones where the phase turns fast, far ones where it is slow.
_LAGS = (2, 4, 8, 16)
# `_turning` is 1 for a pure turn, 0 for noise and -1 for proportional frames. Parts reach at least this.
_LEAST_TURNING = 0.2
# Frames that correlate more than this are proportional, whatever their offsets.
_PROPORTIONAL = 0.9
# An early echo's steps correlate with those of a later one by this much. A magnitude's do a little.
_LEAST_LIKENESS = 0.7
# The last echo shows the tissue at least this many times as strongly as the first.
_LEAST_GROWTH = 1.2
# The SD, in pixels, of the smoothing that sets tissue off from noise.
_DETAIL_PIXELS = 1.5
# Detail is clipped at this percentile, so that a few noisy voxels do not decide.
_DETAIL_PERCENTILE = 98
# Noise is compared over this many pixels. Each of two channels has this many times the other's in at least
# this share of the image.
_NEIGHBOURHOOD, _NOISIER, _LEAST_NOISIER_SHARE = (1, 7, 7), 1.5, 0.03
_WAY_OUT = "Give each echo's phase alone, as in --phase PATH@frame2, or its real and imaginary parts alone."


def phase_frames(
    frames: Sequence[Intensities], wraps: Sequence[bool], zeros: Sequence[float | None]
) -> list[Intensities] | None:
    """The phase of each echo, if some frames are other parts of the signal; None if all may be echoes.

    `zeros` are the stored values of zero, and None for a frame that has none, as a magnitude.
    """
    # One scan's parts are stored around one zero. A magnitude's middle may lie at another by chance.
    zeros = [None if zero and 0 in zeros else zero for zero in zeros]
    wrapped = [number for number, has_wraps in enumerate(wraps) if has_wraps]
    signed = {
        n: frames[n] - np.float32(zero) for n, zero in enumerate(zeros) if zero is not None and not wraps[n]
    }
    pairs = _complex_pairs(signed)
    sizes = [n for n, zero in enumerate(zeros) if zero is None and not wraps[n]]
    if wrapped and not pairs:
        sizes = [n for n in sizes if not _follows(frames[n], frames[wrapped[0]])]
    if len(sizes) == len(frames) or not (pairs or sizes):
        return None
    parts = {"magnitude": sizes, "real and imaginary parts": [number for pair in pairs for number in pair]}
    phases = [n for n in range(len(frames)) if all(n not in numbers for numbers in parts.values())]
    seen = "; ".join(
        f"{name}: {', '.join(str(n + 1) for n in numbers)}"
        for name, numbers in (parts | {"phase": phases}).items()
        if numbers
    )
    # Without wraps beside it, what looks like a magnitude may be a real part whose phase never turns.
    if len({len(some) for some in (sizes, pairs, phases) if some}) > 1 or not (wrapped or pairs):
        raise InputError(
            f"its frames do not look like echoes of phase, but like a magnitude image, or real and imaginary"
            f" parts ({seen}). {_WAY_OUT} If all are phase, set --phase-kind."
        )
    FRAMES_BY_VALUE.notify(seen=seen)
    return [frames[n] for n in phases] or [
        np.arctan2(signed[second], signed[first]) for first, second in pairs
    ]


def _complex_pairs(signed: dict[int, Intensities]) -> list[tuple[int, int]]:
    """Each echo's real and imaginary part. They come in turns, or all real parts first."""
    numbers, half = list(signed), len(signed) // 2
    if len(numbers) < 2:
        return []
    ways = [
        list(zip(numbers[::2], numbers[1::2], strict=False)),
        list(zip(numbers[:half], numbers[half:], strict=False)),
    ]
    turning = {pair: _turning(*map(signed.__getitem__, pair)) for pair in {*ways[0], *ways[1]}}
    best = max(ways, key=lambda pairs: sum(map(turning.__getitem__, pairs)))
    # The phase of an early echo may turn too little to show.
    return best if max(map(turning.__getitem__, best)) > _LEAST_TURNING else []


def _sample_slices(data: Intensities) -> Intensities:
    return data[:: 1 + len(data) // _SAMPLE_SLICES]


def _ends(data: Intensities, lag: int) -> tuple[Intensities, Intensities]:
    """The values at both ends of each step of this length, along rows and along columns."""
    first = np.concatenate([data[:, lag:].ravel(), data[:, :, lag:].ravel()])
    return first, np.concatenate([data[:, :-lag].ravel(), data[:, :, :-lag].ravel()])


def _correlation(first: Intensities, second: Intensities) -> float:
    if first.size < 2 or not np.ptp(first) or not np.ptp(second):
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])


def _turning(first: Intensities, second: Intensities) -> float:
    """How much two frames, as one complex number, go around zero rather than towards it or away."""
    first, second = _sample_slices(first), _sample_slices(second)
    if abs(_correlation(first.ravel(), second.ravel())) > _PROPORTIONAL:
        return -1.0
    found = [0.0]
    for lag in _LAGS:
        start, end = _ends(first + 1j * second.astype(float), lag)
        # This is real for a step along the radius, and imaginary for one across it.
        step = (end - start) * np.conj(end + start)
        if (weights := (np.abs(start) ** 2 + np.abs(end) ** 2) * (step != 0)).any():
            found.append(-float(np.average(np.cos(2 * np.angle(step)), weights=weights)))
    return max(found)


def _follows(frame: Intensities, wrapped: Intensities) -> bool:
    """Whether a frame rises and falls with wrapped phase, between the wraps."""
    own, other = (_ends(_sample_slices(data), _LAGS[1]) for data in (frame, wrapped))
    steps = other[1] - other[0]
    usable = (np.abs(steps) < np.ptp(wrapped) / 2) & (other[0] != 0) & (other[1] != 0)
    return _correlation((own[1] - own[0])[usable], steps[usable]) > _LEAST_LIKENESS


def warn_of_channels(radians: Sequence[Intensities], usable: Mask) -> None:
    """Of wrapped frames that behave as a coil's channels do. `usable` is where the first has signal."""
    lower = np.arange(len(usable) - 1)[:: 1 + len(usable) // _SAMPLE_SLICES]
    bends = [np.array([_bend(echo[slices]) for slices in (lower, lower + 1)]) for echo in radians]
    if _see_other_regions([pair[0] for pair in bends]) or _are_equally_strong(
        bends, usable[lower] & usable[lower + 1]
    ):
        UNCOMBINED_COILS.notify(count=len(radians))


def _bend(radians: Intensities) -> Intensities:
    """The Laplacian within each slice, which a coil's own smooth phase hardly has."""
    bend = sum(ndimage.correlate1d(radians, [1, -2, 1], axis) for axis in (1, 2))
    return np.asarray(np.angle(np.exp(1j * bend)))


def _see_other_regions(bends: Sequence[Intensities]) -> bool:
    """Of two channels each is the noisier far from its own coil. Of two echoes only the later one is."""
    first, *others = (ndimage.uniform_filter(np.abs(bend), _NEIGHBOURHOOD) for bend in bends)
    return any(
        min((first > _NOISIER * other).mean(), (other > _NOISIER * first).mean()) > _LEAST_NOISIER_SHARE
        for other in others
    )


def _are_equally_strong(bends: Sequence[Intensities], usable: Mask) -> bool:
    """The tissue's phase grows with the echo time, and is the same in channels and repeats.

    Each slice is compared with the next, which has much the same tissue and noise of its own.
    """
    inside = ndimage.minimum_filter(usable, _NEIGHBOURHOOD, mode="constant")
    if not inside.any():
        return False
    strengths = []
    for bend in bends:
        pair = ndimage.gaussian_filter(bend, (0, 0, _DETAIL_PIXELS, _DETAIL_PIXELS))[:, inside]
        pair -= np.median(pair)
        limit = np.percentile(np.abs(pair), _DETAIL_PERCENTILE)
        strengths.append(float(np.clip(pair, -limit, limit).prod(axis=0).mean()))
    return 0 < max(strengths) < _LEAST_GROWTH**2 * min(strengths)
