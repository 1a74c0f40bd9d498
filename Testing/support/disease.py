"""Simulated disease in real scans, and its absence. Training has simulators of its own, which these test."""

import numpy as np

from LesionSuiteLib.core.filters import gaussian
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from support.anatomy_changes import bright_white_share
from support.rescans import edited

# A lesion's signal over white matter's, as in the labelled scans.
_GAIN = 1.5


def painted_out(image, lesions):
    """Thick slices are painted one by one, as a lesion's halo does not reach the next."""
    image = image.like(image.data.astype(np.float32))
    if image.spacing.max() < 2:
        return edited(image, lesions, dict.fromkeys(lesions.ids, 0))[0]
    stack, mask = image.as_slices(), lesions.mask.as_slices()
    for index in np.flatnonzero(mask.data.any(axis=(1, 2))):
        own = Lesions.from_mask(mask.cropped(np.s_[index : index + 1, :, :]))
        stack.data[index] = edited(
            stack.cropped(np.s_[index : index + 1, :, :]), own, dict.fromkeys(own.ids, 0)
        )[0].data[0]
    return resample(stack, image)


def with_diffuse_disease(image, anatomy, lesions, volume_ml):
    """The scan, and the mask of all its lesions."""
    share = bright_white_share(anatomy, volume_ml)
    return _brightened(image, lesions, share, 1 + (_GAIN - 1) * share.data)


def with_large_lesion(image, anatomy, lesions, volume_ml, centre_gain=_GAIN):
    share = bright_white_share(anatomy, volume_ml, solid=True)
    centre = np.clip((gaussian(share.data, 7 / share.spacing) - 0.7) / 0.1, 0, 1)
    return _brightened(image, lesions, share, 1 + (_GAIN - 1) * share.data + (centre_gain - _GAIN) * centre)


def _brightened(image, lesions, share, gain):
    gain, added = (resample(share.like(one), image).data for one in (gain, share.data))
    return image.like(image.data * np.where(lesions.data, 1, gain).astype(np.float32)), image.like(
        lesions.data | (added > 0.5)
    )
