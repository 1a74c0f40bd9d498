"""A reading centre's usual mishaps, simulated on a real scan."""

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.phantom.patient import head_pose


def brain_level(image):
    return float(np.median(image.data[image.data > image.data.mean()]))


def mirrored(image):
    """The voxels in the other order from left to right, under the same header."""
    stack = image.as_slices("axial")
    return stack.like(np.ascontiguousarray(stack.data[..., ::-1]))


def resliced(image, degrees=3.0):
    """The same acquisition, turned, interpolated and scaled, as a viewer may export it."""
    centre = np.eye(4)
    centre[:3, 3] = image.to_world(np.array(image.shape) / 2)
    turn = centre @ head_pose((0, 0, degrees), (0.4, 0.3, 0)) @ np.linalg.inv(centre)
    return image.like(1.7 * resample(image.moved(turn), image).data)


def noisy(image, share, seed=0):
    """With Rician noise of this share of the brain's signal. A stripped background stays blank."""
    real, imaginary = np.random.default_rng(seed).normal(0, share * brain_level(image), (2, *image.shape))
    return image.like((np.hypot(image.data + real, imaginary) * (image.data != 0)).astype(np.float32))


def clipped(image, brain, percentile):
    return image.like(
        np.minimum(image.data, np.percentile(image.slices_view("axial").data[brain.data], percentile))
    )


def ghosted(image, strength, axis=1, ghosts=4):
    """Periodic motion: every so many lines of k-space are weaker, which repeats the head along that axis."""
    stack = image.as_slices()
    lines = np.moveaxis(np.fft.fft(stack.data, axis=axis), axis, 0)
    lines[ghosts::ghosts] *= 1 - strength
    return _magnitude(stack, np.moveaxis(lines, 0, axis), axis)


def jerked(image, shift_mm, axis=1, seed=0):
    """Sudden motion: a third of the lines of k-space were taken with the head moved along that axis."""
    stack = image.as_slices()
    lines = np.moveaxis(np.fft.fft(stack.data, axis=axis), axis, 0)
    frequencies = np.fft.fftfreq(len(lines), stack.spacing[axis])
    moved = np.random.default_rng(seed).random(len(lines)) < 1 / 3
    lines *= np.exp(-2j * np.pi * frequencies * shift_mm * moved)[:, None, None]
    return _magnitude(stack, np.moveaxis(lines, 0, axis), axis)


def with_ball(image, centre, radius_mm, level):
    """A mass or a cavity, at this share of the brain's signal."""
    voxels = np.moveaxis(np.indices(image.shape, np.float32), 0, -1)
    inside = np.linalg.norm((voxels - image.to_index(centre)) * image.spacing, axis=-1) < radius_mm
    share = ndimage.gaussian_filter(inside.astype(np.float32), 1 / image.spacing)
    return image.like(image.data * (1 - share) + share * np.float32(level * brain_level(image)))


def without_top(image, share):
    """Without this share of the slices that show the head, from the top."""
    stack = image.as_slices("axial")
    used = np.flatnonzero((stack.data > stack.data.mean()).mean(axis=(1, 2)) > 0.02)
    return stack.cropped((slice(round(used[-1] - share * len(used))), slice(None), slice(None)))


def _magnitude(stack, lines, axis):
    data = np.abs(np.fft.ifft(lines, axis=axis)) * (stack.data != 0)
    return Volume(data.astype(np.float32), stack.index_to_world)
