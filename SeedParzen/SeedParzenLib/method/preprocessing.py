"""One to three images of a visit, made ready for outlining."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from LesionSuiteLib.anatomy.bias import correct_bias
from LesionSuiteLib.anatomy.brain import brain_mask
from LesionSuiteLib.anatomy.denoise import noise_level, susan
from LesionSuiteLib.anatomy.registration import register
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError, concerning, notify
from LesionSuiteLib.core.intensity import finite_image, without_offset, without_spikes
from LesionSuiteLib.core.resample import covered_by, resample
from LesionSuiteLib.core.volume import Volume, bounding_box
from SeedParzenLib.method.contrast_detection import detect_contrast
from SeedParzenLib.parameters import ParzenParameters

# Lesions stand out best on the first of these. PD precedes T2, on which CSF outshines them.
_LEAD_ORDER = ("flair", "pd", "t2", "t1")
_FEWEST_VOXELS = 100


@dataclass(frozen=True, eq=False)
class Scan:
    """Prepared images, as `prepare_scan` makes them. Results lie on the grid of `image`, the first given.

    `brain` and each of `channels` are cropped to the brain and indexed [slice, row, column].
    A channel is 1 at its median in the brain, and `contrasts` names what each is.
    """

    image: Volume
    brain: Volume
    channels: tuple[Array, ...]
    contrasts: tuple[str, ...]
    plane: str

    def channel(self, contrast: str) -> Array | None:
        return self.channels[self.contrasts.index(contrast)] if contrast in self.contrasts else None

    @property
    def lead(self) -> int:
        """The channel that shows lesions best."""
        return next(self.contrasts.index(name) for name in _LEAD_ORDER if name in self.contrasts)

    @cached_property
    def ranges(self) -> Array:
        """The lowest and highest signal of each channel in the brain, shape (2, channels)."""
        low, high = np.transpose([np.percentile(self.sampled(one), [0.1, 99.95]) for one in self.channels])
        return np.array([low, np.maximum(high, low + 1e-3)], np.float32)

    def sampled(self, data: Array) -> Array:
        """The values of every fourth brain voxel: enough for any statistic."""
        return np.asarray(data[:, ::2, ::2][self.brain.data[:, ::2, ::2]])

    def features(self, where: Any) -> Array:
        """The signals at an array index, from 0 to 1 over their ranges, with channels on the last axis."""
        low, high = self.ranges
        signals = np.stack([channel[where] for channel in self.channels], axis=-1)
        return np.asarray((signals - low) / (high - low))

    def blank_stack(self, kind: type) -> Volume:
        """Zeros on the whole of `image`, in the order of `brain`."""
        return self.image.like(np.zeros(self.image.shape, kind)).as_slices(self.plane)

    def in_stack(self, flat: Array, stack: Volume) -> Array:
        """Flat indices into `brain` as flat indices into a `blank_stack`."""
        first = np.round(stack.to_index(self.brain.to_world([0, 0, 0]))).astype(int)
        voxels = [
            axis + start for axis, start in zip(np.unravel_index(flat, self.brain.shape), first, strict=True)
        ]
        return np.asarray(np.ravel_multi_index(voxels, stack.shape))

    def mask_of(self, flat: Array) -> Volume:
        """Flat indices into `brain` as a mask on the grid of `image`."""
        stack = self.blank_stack(bool)
        stack.data.flat[self.in_stack(flat, stack)] = True
        return resample(stack, self.image)


@checked
def prepare_scan(
    images: Volume | Sequence[Volume],
    parameters: ParzenParameters | None = None,
    *,
    brain: Volume | None = None,
    names: Sequence[str] = (),
) -> Scan:
    """Register the images to the first, find the brain unless it is given, and remove bias and noise.

    Images that share the first one's grid are taken to be aligned. `names` stand for them in messages.
    """
    parameters = parameters or ParzenParameters()
    images = [images] if isinstance(images, Volume) else images
    stated = parameters.stated_contrasts(len(images))
    plane = images[0].plane(parameters.slice_axis)
    names = names or [f"image {number}" for number in range(1, len(images) + 1)]
    with concerning(names[0]):
        first = without_spikes(without_offset(finite_image(images[0])).as_slices(plane))
        found = brain_mask(first, brain)
        if found.data.sum() < _FEWEST_VOXELS:
            raise InputError(
                "the brain holds too few voxels to work with. Check the image and the brain mask."
            )
    inside = found.cropped(bounding_box(found.data))
    inside = inside.like(np.ascontiguousarray(inside.data))
    channels, contrasts = [], []
    for number, (image, contrast) in enumerate(zip(images, stated, strict=True)):
        progress.report("Preparing the images", number / len(images))
        with concerning(names[number]):
            whole = first if number == 0 else _brought_onto(first, found, image, parameters)
            channel = _cleaned(whole.cropped(bounding_box(found.data)), inside, parameters, plane)
        channels.append(channel.data)
        contrasts.append(detect_contrast(channel, inside) if contrast == "auto" else contrast)
    if set(contrasts) == {"t1"} and "auto" in stated:
        notify("the scan looks T1-weighted, so dark lesions are outlined. If it is not, state its contrast.")
    return Scan(images[0], inside, tuple(channels), tuple(contrasts), plane)


def _brought_onto(first: Volume, brain: Volume, image: Volume, parameters: ParzenParameters) -> Volume:
    image = without_spikes(without_offset(finite_image(image)).as_slices())
    exact = image.rearranged_as(first)
    if exact is not None:
        return exact
    if not parameters.aligned:
        image = image.moved(register(first, image).moving_to_fixed)
    covered = covered_by(image, first)
    share = covered[brain.data].mean()
    if share < 0.3:
        raise InputError("it misses most of the first image's brain. Check that both are of one visit.")
    if share < 0.95:
        notify(f"it covers only {share:.0%} of the brain; the rest counts as average tissue on it.")
    data = resample(image, first).data
    return first.like(np.where(covered, data, np.median(data[covered & brain.data])))


def _cleaned(image: Volume, brain: Volume, parameters: ParzenParameters, plane: str) -> Volume:
    # Ratios and N4 need black to be zero, which it is not in a normalised scan.
    darkest, median, brightest = np.percentile(image.data[brain.data], [0.1, 50, 100])
    if brightest == darkest:
        raise InputError("it is blank inside the brain. Check the image and the brain mask.")
    black = min(darkest, 0)
    scale = (median if median > black else brightest) - black
    image = image.like(np.clip((image.data - np.float32(black)) / np.float32(scale), 0, 10))
    if parameters.correct_bias:
        image = correct_bias(image, brain)
    if parameters.denoise:
        image = susan(image, threshold=2 * noise_level(image, brain, slice_axis=plane), slice_axis=plane)
    return image
