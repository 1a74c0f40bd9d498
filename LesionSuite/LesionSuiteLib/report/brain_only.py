"""Which voxels a report may show: the brain and what is marked, and never a face."""

import numpy as np
from scipy import ndimage

from LesionSuiteLib.anatomy.brain import filled
from LesionSuiteLib.anatomy.survey import Anatomy, Survey
from LesionSuiteLib.core.arrays import Array, Indices, Mask
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import SIDES_IN_SLICE
from LesionSuiteLib.core.resample import resample, stretch_onto
from LesionSuiteLib.core.volume import Image, MaskImage, Volume

# All of these are judgements.
# A given brain mask may hold the whole head, so it is cut off this far outside the atlas's brain, in bone.
_BEYOND_ATLAS_MM = 6.0
_COARSE_MM = 2.0
# This much is shown around a mark outside the brain.
_AROUND_MARK_MM = 4.0
# Where no brain is known this much is, as far as it lies this deep under the skin.
_WITHOUT_BRAIN_MM = 14.0
_UNDER_SKIN_MM = 10.0
# The head is what exceeds this share of the way from a scan's dark end to its bright one.
_HEAD_SHARE = 0.1
# Two scans show the head in one place if one explains this share of the other's variance in the brain.
_LEAST_EXPLAINED = 0.15
_LEVELS = 16


def shown_brain(anatomy: Anatomy | None) -> MaskImage | None:
    """The brain with a thin margin; None unless the atlas confirms that it is a brain."""
    if anatomy is None or not anatomy.fits:
        return None
    near = anatomy.placed_atlas.depth > -_BEYOND_ATLAS_MM
    return anatomy.even.like(ndimage.binary_dilation(anatomy.coarse_brain, SIDES_IN_SLICE) & near)


def own_brain(image: Image, survey: Survey | None = None) -> MaskImage | None:
    """`shown_brain` for a scan, which may be blank."""
    try:
        return shown_brain((survey or Survey(image)).find_for(image))
    except InputError:
        return None


def coarse(stack: Volume) -> Volume:
    """Every so many voxels."""
    return stack.cropped(tuple(slice(None, None, step) for step in _steps(stack)))


def in_same_place(first: Array, second: Array) -> bool:
    """Whether two scans' values at the same voxels, of any contrasts, go together as those of one brain."""
    if first.size < _LEVELS**2:
        return False
    levels = np.searchsorted(np.quantile(first, np.linspace(0, 1, _LEVELS + 1)[1:-1]), first)
    centred = np.clip(second, *np.percentile(second, [1, 99])).astype(float)
    centred -= centred.mean()
    explained = np.sum(np.bincount(levels, centred) ** 2 / np.maximum(np.bincount(levels), 1))
    return bool(explained > _LEAST_EXPLAINED * np.sum(centred**2))


def shown_voxels(stack: Image, brain: MaskImage | None, marked: Indices) -> Mask:
    """What may be shown of a scan, given the voxels of it that are marked."""
    rough, places = coarse(stack), tuple((marked // _steps(stack)).T)
    if brain is None:
        share = np.zeros(rough.shape, np.float32)
    else:
        share = resample(brain, rough).data.astype(np.float32)
    outside = np.zeros(rough.shape, bool)
    outside[places] = share[places] < 0.5
    if outside.any():
        away = ndimage.distance_transform_edt(~outside, rough.spacing)
        share[away <= _AROUND_MARK_MM] = 1
        if brain is None:
            share[(away <= _WITHOUT_BRAIN_MM) & _under_skin(rough)] = 1
    shown = stretch_onto(rough.like(share), stack) >= 0.5
    shown[tuple(marked.T)] = True
    return shown


def _steps(stack: Volume) -> Indices:
    return np.asarray(np.maximum(np.round(_COARSE_MM / stack.spacing), 1).astype(int))


def _under_skin(scan: Image) -> Mask:
    values = np.nan_to_num(scan.data.astype(np.float32), posinf=0, neginf=0)
    dark, bright = np.percentile(values, [1, 99])
    # A map of phase or susceptibility has both signs, and is 0 outside the head.
    is_map = dark < 0 and not values[:, 0, 0].any()
    head = filled(values != 0 if is_map else values > min(dark, 0) + _HEAD_SHARE * (bright - min(dark, 0)))
    return head if head.all() else ndimage.distance_transform_edt(head, scan.spacing) > _UNDER_SKIN_MM
