"""One to three images of a visit, made ready for outlining."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from LesionSuiteLib.anatomy.denoise import noise_level, susan
from LesionSuiteLib.anatomy.survey import Anatomy
from LesionSuiteLib.core.arrays import Indices, Intensities
from LesionSuiteLib.core.intensity import finite_image, without_offset, without_spikes
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image, MaskImage, Volume, bounding_box

# Lesions stand out best on the first of these. PD precedes T2, on which CSF outshines them.
_LEAD_ORDER = ("flair", "pd", "t2", "t1")

# All of these are judgements.
# The percentiles that bound a channel's range, so that a few stray voxels do not set it.
_LOW_PERCENTILE = 0.1
_HIGH_PERCENTILE = 99.95
# The least width of that range, in brain medians, so that it can be divided by.
_LEAST_RANGE = 1e-3
# Signals are clipped at this many brain medians, which is meant to be above any tissue or CSF.
_BRIGHTEST_SIGNAL = 10
# SUSAN's brightness threshold, in SDs of the noise. The paper says only that it was conservative.
_SUSAN_SDS = 2


@dataclass(frozen=True, eq=False)
class Scan:
    """The images of one visit, as `prepare_scan` makes them ready for an `Outliner`.

    Attributes
    ----------
    image : Volume
        The first image, as it was given. Results lie on its grid.
    brain : Volume
        The brain mask, cropped to its bounding box and indexed [slice, row, column].
    channels : tuple of ndarray
        Each prepared image on the grid of `brain`, scaled to about 1 at its median in the brain.
    contrasts : tuple of str
        For each channel, as stated or detected: "flair", "t2", "pd" or "t1".
    plane : str
        The plane of the slices: "axial", "coronal" or "sagittal".
    """

    image: Image
    brain: MaskImage
    channels: tuple[Intensities, ...]
    contrasts: tuple[str, ...]
    plane: str
    anatomy: Anatomy | None = None

    def channel(self, contrast: str) -> Intensities | None:
        return self.channels[self.contrasts.index(contrast)] if contrast in self.contrasts else None

    @property
    def lead(self) -> int:
        """The channel that shows lesions best."""
        return next(self.contrasts.index(name) for name in _LEAD_ORDER if name in self.contrasts)

    @cached_property
    def ranges(self) -> Intensities:
        """The lowest and highest signal of each channel in the brain, shape (2, channels)."""
        ends = [_LOW_PERCENTILE, _HIGH_PERCENTILE]
        low, high = np.transpose([np.percentile(self.sampled(one), ends) for one in self.channels])
        return np.array([low, np.maximum(high, low + _LEAST_RANGE)], np.float32)

    def sampled(self, data: Intensities) -> Intensities:
        """The values of every fourth brain voxel: enough for any statistic."""
        return np.asarray(data[:, ::2, ::2][self.brain.data[:, ::2, ::2]])

    def features(self, where: Any) -> Intensities:
        """The signals at an array index, from 0 to 1 over their ranges, with channels on the last axis."""
        low, high = self.ranges
        signals = np.stack([channel[where] for channel in self.channels], axis=-1)
        return np.asarray((signals - low) / (high - low))

    def blank_stack(self, kind: type) -> Volume:
        """Zeros on the whole of `image`, in the order of `brain`."""
        return self.image.like(np.zeros(self.image.shape, kind)).as_slices(self.plane)

    def in_stack(self, flat: Indices, stack: Volume) -> Indices:
        """Flat indices into `brain` as flat indices into a `blank_stack`."""
        first = np.round(stack.to_index(self.brain.to_world([0, 0, 0]))).astype(int)
        voxels = [
            axis + start for axis, start in zip(np.unravel_index(flat, self.brain.shape), first, strict=True)
        ]
        return np.asarray(np.ravel_multi_index(voxels, stack.shape))

    def mask_of(self, flat: Indices) -> MaskImage:
        """Flat indices into `brain` as a mask on the grid of `image`."""
        stack = self.blank_stack(bool)
        stack.data.flat[self.in_stack(flat, stack)] = True
        return resample(stack, self.image)


def slices_of(image: Image, plane: str = "auto") -> Image:
    """Without an offset, and without voxels that are NaN or extremely bright."""
    return without_spikes(without_offset(finite_image(image)).as_slices(plane))


def crop_brain(brain: MaskImage) -> MaskImage:
    inside = brain.cropped(bounding_box(brain.data))
    return inside.like(np.ascontiguousarray(inside.data))


def clean_channel(
    image: Image, brain: MaskImage, anatomy: Anatomy | None, plane: str, *, denoise: bool
) -> Intensities:
    """A channel from an image on the grid of the cropped `brain`. With an `anatomy`, it loses its shading."""
    image = _scale_to_brain(image, brain)
    if anatomy is not None:
        image = anatomy.without_shading(image)
    if denoise:
        threshold = _SUSAN_SDS * noise_level(image, brain, slice_axis=plane)
        image = susan(image, threshold=threshold, slice_axis=plane)
    return image.data


def _scale_to_brain(image: Image, brain: MaskImage) -> Image:
    # Ratios need black to be zero, which it is not in a normalised scan.
    darkest, median, brightest = np.percentile(image.data[brain.data], [_LOW_PERCENTILE, 50, 100])
    black = min(darkest, 0)
    scale = (median if median > black else brightest) - black
    return image.like(np.clip((image.data - np.float32(black)) / np.float32(scale), 0, _BRIGHTEST_SIGNAL))
