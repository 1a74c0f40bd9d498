"""What a scanner adds to a stripped, corrected scan, simulated: a coil's profile, and the skull."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from LesionSuiteLib.anatomy.lattice import positions_of
from LesionSuiteLib.core.resample import resample, with_spacing

PROFILES = ("bowl", "loops", "one side")
# Outer edge in mm from the brain, and signal over the brain's median: CSF, bone, muscle and fat.
HEAD_LAYERS = ((2, 0.2), (8, 0.08), (11, 0.65), (15, 1.5))


def shaded(image, brain, profile, low=0.65, high=1.5):
    """The image times a profile that runs from `low` to `high` within the brain.

    The bowl is quadratic. The others are the root sum of squares of loops on a helmet, which is no
    polynomial: twelve all round, or three behind one ear.
    """
    positions = positions_of(image)
    inside = positions[brain.data][::50]
    offsets = (positions - inside.mean(axis=0)) / (np.ptp(inside, axis=0) / 2)
    if profile == "bowl":
        field = (offsets**2).sum(axis=-1)
    else:
        turns = np.arange(12) * 2.4 if profile == "loops" else np.array([3.6, 4.2, 4.8])
        heights = np.linspace(-0.5, 0.9, len(turns))
        across = np.sqrt(1 - heights**2)
        loops = 1.45 * np.column_stack([across * np.cos(turns), across * np.sin(turns), heights])
        # On its axis a loop's field falls as (radius² + distance²) ** -1.5.
        squares = (offsets**2).sum(axis=-1)
        field = np.sqrt(
            sum((0.3 + squares - 2 * offsets @ one + one @ one) ** -3 for one in loops.astype(np.float32))
        )
    least, most = np.percentile(field[brain.data], [0.1, 99.9])
    factor = np.clip(low + (high - low) * (field - least) / (most - least), low, 1.5 * high)
    return image.like((image.data * factor).astype(np.float32))


def with_skull(image):
    """A stripped scan inside a simulated skull and scalp, with noise all around."""
    stack = image.as_slices("axial")
    shift = np.eye(4)
    shift[1:3, 3] = -16
    padded = replace(
        stack,
        data=np.pad(stack.data, [(0, 0), (16, 16), (16, 16)]),
        index_to_world=stack.index_to_world @ shift,
    )
    brain = padded.like(ndimage.binary_fill_holes(padded.data > 0))
    coarse = with_spacing(brain, 2)
    away = resample(
        coarse.like(ndimage.distance_transform_edt(coarse.data < 0.5, coarse.spacing)), padded
    ).data
    level = np.median(padded.data[brain.data])
    head = np.select([away < edge for edge, _ in HEAD_LAYERS], [signal for _, signal in HEAD_LAYERS])
    noisy = np.abs(head + np.random.default_rng(0).normal(0, 0.04, head.shape))
    return padded.like(np.where(brain.data, padded.data, level * noisy).astype(np.float32))
