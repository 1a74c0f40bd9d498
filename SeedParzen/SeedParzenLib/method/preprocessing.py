"""One to three images of a visit, made ready for outlining."""

from collections.abc import Sequence

import numpy as np

from LesionSuiteLib.anatomy.checks import check_anatomy
from LesionSuiteLib.anatomy.registration import register
from LesionSuiteLib.anatomy.survey import anatomy_of
from LesionSuiteLib.automatic.click.scan import Scan, clean_channel, crop_brain, slices_of
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.resample import covered_by, resample
from LesionSuiteLib.core.volume import Image, MaskImage, Volume, bounding_box
from SeedParzenLib.findings import FURTHER_IMAGE_SHORT, READ_AS_T1
from SeedParzenLib.parameters import ParzenParameters

# All of these are judgements.
# A smaller brain, in voxels, gives no usable statistics.
_FEWEST_VOXELS = 100
# A further image that covers a smaller share of the brain is refused as being of another visit.
_LEAST_COVERAGE = 0.3
# Below this share it is used with a warning.
_FULL_COVERAGE = 0.95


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
        first = slices_of(images[0], plane)
        anatomy = anatomy_of(first, brain)
        found = resample(anatomy.brain, first)
        if found.data.sum() < _FEWEST_VOXELS:
            raise InputError(
                "the brain holds too few voxels to work with. Check the image and the brain mask."
            )
        check_anatomy(anatomy, shading=parameters.correct_bias)
    inside = crop_brain(found)
    channels, contrasts = [], []
    for number, (image, contrast) in enumerate(zip(images, stated, strict=True)):
        progress.report("Preparing the images", number / len(images))
        with concerning(names[number]):
            whole = first if number == 0 else _brought_onto(first, found, image, parameters)
            part = whole.cropped(bounding_box(found.data))
            _check_not_blank(part, inside)
            seen = anatomy if number == 0 else anatomy.for_scan(whole)
            shaded = seen if parameters.correct_bias else None
            channels.append(clean_channel(part, inside, shaded, plane, denoise=parameters.denoise))
        contrasts.append(seen.contrast if contrast == "auto" else contrast)
    if set(contrasts) == {"t1"} and "auto" in stated:
        READ_AS_T1.notify()
    return Scan(images[0], inside, tuple(channels), tuple(contrasts), plane, anatomy)


def _brought_onto(first: Image, brain: MaskImage, image: Image, parameters: ParzenParameters) -> Image:
    image = slices_of(image)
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
        FURTHER_IMAGE_SHORT.notify(share=share)
    data = resample(image, first).data
    return first.like(np.where(covered, data, np.median(data[covered & brain.data])))


def _check_not_blank(image: Image, brain: MaskImage) -> None:
    if np.ptp(image.data[brain.data]) == 0:
        raise InputError("it is blank inside the brain. Check the image and the brain mask.")
