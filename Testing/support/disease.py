"""Simulated disease in real scans, and its absence. Training has simulators of its own, which these test."""

import numpy as np
from scipy import special

from LesionSuiteLib.anatomy.lattice import positions_of
from LesionSuiteLib.anatomy.survey import anatomy_of
from LesionSuiteLib.core.filters import gaussian
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from support.anatomy_changes import bright_white_share
from support.rescans import edited

# A lesion's signal over white matter's, as in the labelled scans.
_GAIN, _T2_GAIN = 1.5, 1.9
# In the template.
_BALL_CENTRE = (27, -12, 36, 1)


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


def with_diffuse_disease(image, anatomy, lesions, volume_ml, gain=_GAIN):
    """The scan, and the mask of all its lesions."""
    share = bright_white_share(anatomy, volume_ml)
    return _brightened(image, lesions, share, 1 + (gain - 1) * share.data)


def with_diffuse_t2(t2, anatomy, lesions, volume_ml):
    """The same disease on a T2 of the FLAIR's grid."""
    share = resample(bright_white_share(anatomy, volume_ml), t2).data
    own = anatomy_of(t2)
    even = own.without_shading(t2).data
    white = np.median(even[resample(own.even.like(own.placed_atlas.white), t2).data > 0.9])
    # The mean nearby rises to the lesion's level, and the tissue's own texture stays.
    lacking = np.maximum(_T2_GAIN * white - gaussian(even, 1.5 / t2.spacing), 0)
    added = np.maximum(share, lesions.data) * lacking * t2.data / np.maximum(even, 1e-6)
    return t2.like((t2.data + added).astype(np.float32))


def with_large_lesion(image, anatomy, lesions, volume_ml, centre_gain=_GAIN):
    share = bright_white_share(anatomy, volume_ml, solid=True)
    centre = np.clip((gaussian(share.data, 7 / share.spacing) - 0.7) / 0.1, 0, 1)
    return _brightened(image, lesions, share, 1 + (_GAIN - 1) * share.data + (centre_gain - _GAIN) * centre)


def _brightened(image, lesions, share, gain):
    gain, added = (resample(share.like(one), image).data for one in (gain, share.data))
    return image.like(image.data * np.where(lesions.data, 1, gain).astype(np.float32)), image.like(
        lesions.data | (added > 0.5)
    )


def with_ball(image, anatomy, radius_mm, *, gain=_GAIN, centre_gain=None, edge_mm=0.6):
    """The scan with a round lesion in the white matter above the ventricles, its mask, and its middle.

    A dark centre has two thirds of its radius. Fluid within the ball stays as it is, and is no lesion.
    """
    middle = np.linalg.solve(anatomy.placement, _BALL_CENTRE)[:3]
    distance = np.linalg.norm(positions_of(image) - middle, axis=-1)
    signal = resample(anatomy.even, image).data
    share = special.expit((radius_mm - distance) / edge_mm) * np.clip(10 * (signal - 0.6), 0, 1)
    centre = special.expit((2 / 3 * radius_mm - distance) / edge_mm) * share
    factor = 1 + (gain - 1) * share + ((centre_gain or gain) - gain) * centre
    return image.like((image.data * factor).astype(np.float32)), image.like(share > 0.5), middle
