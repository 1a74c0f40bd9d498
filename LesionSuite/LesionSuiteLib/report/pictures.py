"""Voxels as pictures inside a page: grey windows, and compression to a given size."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from LesionSuiteLib.core.arrays import Array, Mask

Window = tuple[float, float]

# All of these are judgements.
_DARK_PERCENTILE, _BRIGHT_PERCENTILE = 0.5, 99.9
# Headroom keeps lesions, the brightest tissue, from burning out, and normal tissue near mid grey.
_HEADROOM = 1.1
_LEAST_TOP_MEDIANS = 1.8
# From the best to the smallest: the share of a slice's width that is kept, and the JPEG quality.
_STEPS = ((1, 92), (1, 85), (1, 75), (1, 60), (0.8, 60), (0.65, 60), (0.5, 60), (0.35, 55), (0.25, 50))
_TRIAL_SLICES = 12


def window_of(values: Array) -> Window:
    """The grey range for a sample of a scan's brain."""
    dark, middle, bright = _levels(values)
    return dark, dark + (max(_HEADROOM * (bright - dark), _LEAST_TOP_MEDIANS * (middle - dark)) or 1.0)


def matched_window(values: Array, reference: Array, window: Window) -> Window:
    """The range in which a visit's fluid and normal tissue look as the reference's do in `window`."""
    both = (values != 0) & (reference != 0)
    (dark, middle, _), (to_dark, to_middle, _) = _levels(values[both]), _levels(reference[both])
    if middle <= dark or to_middle <= to_dark:
        return window_of(values)
    low, high = (dark + (end - to_dark) * (middle - dark) / (to_middle - to_dark) for end in window)
    return low, high


def greys(stack: Array, window: Window, shown: Mask) -> Array:
    """The voxels as bytes, and black where they are not to be shown."""
    result = np.zeros(stack.shape, np.uint8)
    for target, values, inside in zip(result, stack, shown, strict=True):
        scaled = (values[inside].astype(np.float32) - window[0]) * (255 / (window[1] - window[0]))
        target[inside] = np.fmin(np.fmax(scaled + 0.5, 0), 255)
    return result


def compressed(stacks: Sequence[Array], most_bytes: int) -> list[list[str]]:
    """Every slice as a data URL, as sharp as about `most_bytes` for all allow; empty for a black slice."""
    slices = [one for stack in stacks for one in stack if one.any()]
    trial = slices[:: len(slices) // _TRIAL_SLICES + 1]

    def fits(step: tuple[float, int]) -> bool:
        return sum(len(_jpeg(one, *step)) for one in trial) * len(slices) <= most_bytes * len(trial)

    step = next(filter(fits, _STEPS), _STEPS[-1])
    return [[_jpeg(one, *step) if one.any() else "" for one in stack] for stack in stacks]


def lossless(pixels: Array) -> str:
    return _url(_picture(pixels), "png")


def paint(mask: Mask, colour: str) -> str:
    """A picture that is clear but for the mask."""
    picture = _picture(mask.astype(np.uint8))
    picture.putpalette(bytes(3) + bytes.fromhex(colour[1:]))
    return _url(picture, "png", bits=1, transparency=0)


def _levels(values: Array) -> list[float]:
    values = values[np.isfinite(values) & (values != 0)].astype(float)
    if not values.size:
        return [0.0, 0.0, 0.0]
    return [float(one) for one in np.percentile(values, [_DARK_PERCENTILE, 50, _BRIGHT_PERCENTILE])]


def _picture(pixels: Array) -> Any:
    from PIL import Image

    return Image.fromarray(np.ascontiguousarray(pixels))


def _jpeg(pixels: Array, share: float, quality: int) -> str:
    picture = _picture(pixels)
    if share < 1:
        picture = picture.resize([max(round(share * side), 1) for side in picture.size])
    return _url(picture, "jpeg", quality=quality, optimize=True)


def _url(picture: Any, kind: str, **options: Any) -> str:
    buffer = io.BytesIO()
    picture.save(buffer, kind, **options)
    return f"data:image/{kind};base64,{base64.b64encode(buffer.getvalue()).decode()}"
