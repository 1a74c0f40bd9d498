"""One to three images of a visit, made ready for outlining."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from LesionSuiteLib.anatomy.checks import check_anatomy
from LesionSuiteLib.anatomy.denoise import noise_level, susan
from LesionSuiteLib.anatomy.registration import register
from LesionSuiteLib.anatomy.survey import Anatomy, anatomy_of
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Indices, Intensities
from LesionSuiteLib.core.errors import InputError, concerning, notify
from LesionSuiteLib.core.intensity import finite_image, without_offset, without_spikes
from LesionSuiteLib.core.resample import covered_by, resample
from LesionSuiteLib.core.volume import Image, MaskImage, Volume, bounding_box
from SeedParzenLib.parameters import ParzenParameters

# Lesions stand out best on the first of these. PD precedes T2, on which CSF outshines them.
_LEAD_ORDER = ("flair", "pd", "t2", "t1")

# All of these are judgements.
# A smaller brain, in voxels, gives no usable statistics.
_FEWEST_VOXELS = 100
# The percentiles that bound a channel's range, so that a few stray voxels do not set it.
_LOW_PERCENTILE = 0.1
_HIGH_PERCENTILE = 99.95
# The least width of that range, in brain medians, so that it can be divided by.
_LEAST_RANGE = 1e-3
# A further image that covers a smaller share of the brain is refused as being of another visit.
_LEAST_COVERAGE = 0.3
# Below this share it is used with a warning.
_FULL_COVERAGE = 0.95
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


@checked
def prepare_scan(
    images: Image | Sequence[Image],
    parameters: ParzenParameters | None = None,
    *,
    brain: MaskImage | None = None,
    names: Sequence[str] = (),
) -> Scan:
    """Register a visit's images to the first, find the brain, and remove bias field and noise.

    Parameters
    ----------
    images : Volume or sequence of Volume
        One to three of FLAIR, T2, PD and T1, in any intensity unit, with or without the skull.
        Images that share the first one's grid are taken to be aligned.
    parameters : ParzenParameters, optional
        Only `contrasts`, `aligned`, `correct_bias`, `denoise` and `slice_axis` matter here.
    brain : Volume, optional
        A brain mask that lies over the first image. By default the brain is found on that image.
    names : sequence of str, optional
        A name for each image, for messages. By default "image 1" and so on.

    Returns
    -------
    Scan
        The prepared images, with the brain and each image's contrast.

    Raises
    ------
    InputError
        If there are not one to three images, or not as many stated contrasts; if the brain is too small,
        or an image is blank within it; or if a further image misses most of the brain.
    TypeError
        If an image or the mask is no `Volume`.

    Warns
    -----
    Notice
        If a further image covers only part of the brain, or the scan is detected to be T1 alone.

    References
    ----------
    McAusland J, Tam RC, Wong E, Riddehough A, Li DKB. Optimizing the use of radiologist seed points for
    improved multiple sclerosis lesion segmentation. IEEE Trans Biomed Eng 2010.
    doi:10.1109/TBME.2010.2055865
    """
    parameters = parameters or ParzenParameters()
    images = [images] if isinstance(images, Volume) else images
    stated = parameters.stated_contrasts(len(images))
    plane = images[0].plane(parameters.slice_axis)
    names = names or [f"image {number}" for number in range(1, len(images) + 1)]
    with concerning(names[0]):
        first = without_spikes(without_offset(finite_image(images[0])).as_slices(plane))
        anatomy = anatomy_of(first, brain)
        found = resample(anatomy.brain, first)
        if found.data.sum() < _FEWEST_VOXELS:
            raise InputError(
                "the brain holds too few voxels to work with. Check the image and the brain mask."
            )
        check_anatomy(anatomy, shading=parameters.correct_bias)
    inside = found.cropped(bounding_box(found.data))
    inside = inside.like(np.ascontiguousarray(inside.data))
    channels, contrasts = [], []
    for number, (image, contrast) in enumerate(zip(images, stated, strict=True)):
        progress.report("Preparing the images", number / len(images))
        with concerning(names[number]):
            whole = first if number == 0 else _brought_onto(first, found, image, parameters)
            channel = _scaled(whole.cropped(bounding_box(found.data)), inside)
            seen = anatomy if number == 0 else anatomy.for_scan(whole)
            channel = _cleaned(channel, inside, seen, parameters, plane)
        channels.append(channel.data)
        contrasts.append(seen.contrast if contrast == "auto" else contrast)
    if set(contrasts) == {"t1"} and "auto" in stated:
        notify("the scan looks T1-weighted, so dark lesions are outlined. If it is not, state its contrast.")
    return Scan(images[0], inside, tuple(channels), tuple(contrasts), plane, anatomy)


def _brought_onto(first: Image, brain: MaskImage, image: Image, parameters: ParzenParameters) -> Image:
    image = without_spikes(without_offset(finite_image(image)).as_slices())
    exact = image.rearranged_as(first)
    if exact is not None:
        return exact
    if not parameters.aligned:
        image = image.moved(register(first, image).moving_to_fixed)
    covered = covered_by(image, first)
    share = covered[brain.data].mean()
    if share < _LEAST_COVERAGE:
        raise InputError("it misses most of the first image's brain. Check that both are of one visit.")
    if share < _FULL_COVERAGE:
        notify(f"it covers only {share:.0%} of the brain; the rest counts as average tissue on it.")
    data = resample(image, first).data
    return first.like(np.where(covered, data, np.median(data[covered & brain.data])))


def _scaled(image: Image, brain: MaskImage) -> Image:
    # Ratios need black to be zero, which it is not in a normalised scan.
    darkest, median, brightest = np.percentile(image.data[brain.data], [_LOW_PERCENTILE, 50, 100])
    if brightest == darkest:
        raise InputError("it is blank inside the brain. Check the image and the brain mask.")
    black = min(darkest, 0)
    scale = (median if median > black else brightest) - black
    return image.like(np.clip((image.data - np.float32(black)) / np.float32(scale), 0, _BRIGHTEST_SIGNAL))


def _cleaned(
    image: Image, brain: MaskImage, anatomy: Anatomy, parameters: ParzenParameters, plane: str
) -> Image:
    if parameters.correct_bias:
        image = anatomy.without_shading(image)
    if parameters.denoise:
        threshold = _SUSAN_SDS * noise_level(image, brain, slice_axis=plane)
        image = susan(image, threshold=threshold, slice_axis=plane)
    return image
