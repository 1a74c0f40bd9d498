"""Lesions' signal on T1, and the "black holes": those that are darker than the cortex.

The definition, made for spin echo at 1.5 T, is that of JAMA Neurol 2021;78:351 (doi
10.1001/jamaneurol.2020.4689).
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from LesionSuiteLib.anatomy.atlas import CEREBRUM
from LesionSuiteLib.anatomy.checks import check_t1
from LesionSuiteLib.anatomy.registration import register
from LesionSuiteLib.anatomy.structures import fluid_of
from LesionSuiteLib.anatomy.survey import Anatomy
from LesionSuiteLib.core.arrays import Array, Mask
from LesionSuiteLib.core.filters import depth_in, gaussian, within
from LesionSuiteLib.core.intensity import finite_image, without_offset
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample, stretch_onto
from LesionSuiteLib.core.volume import Image, Volume, bounding_box

# The signal is kept in bytes, in steps of this share of white matter's. The two extremes are no signal.
_STEP, _NOT_COVERED, _BESIDE_FLUID = 1 / 200, 0, 255
# Partial volume, and an error of registration, carry the darkness of fluid this far.
_FLUID_REACH_MM = 1.5
# A blurred T1 carries it farther, or into the next slice, and rises there by this much of white matter a mm.
_SLOPE_REACH_MM, _LEAST_SLOPE = 4.5, 0.02
# On T1, fluid is what has gone this far from white matter's signal to the ventricles', which few lesions do.
_T1_FLUID_SHARE = 0.75
# This keeps single noisy voxels from counting, and a lesion of 3 mm hardly changes.
_NOISE_MM = 0.5
# Half of a ball of 3 mm: its edge is mixed with the tissue around.
_LEAST_DARK_MM3 = 7.0
# A tissue's histogram is smoothed by this share of white matter's signal.
_MODE_SD = 0.02
TOTALS = ("t1_hypointense_count", "t1_hypointense_volume_mm3")
COLUMNS = ("t1_ratio", "t1_hypointense_mm3")


class T1Signal(NamedTuple):
    """The brain's T1 `levels`, and the `cortex`'s signal over white matter's; None if the T1 cannot tell."""

    levels: Volume
    cortex: float | None

    def measure(self, lesions: Lesions) -> dict[int, dict[str, Any]]:
        """The `COLUMNS` of each lesion. They are unknown for one that the T1 does not cover."""
        found = {}
        for label, voxels in lesions.voxels.items():
            levels = self.levels.values_at(self.levels.voxel_at(lesions.labels.to_world(voxels)))
            tissue = _STEP * levels[(levels != _BESIDE_FLUID) & (levels != _NOT_COVERED)]
            if self.cortex is None or 2 * np.count_nonzero(levels) < len(levels):
                found[label] = dict.fromkeys(COLUMNS)
                continue
            dark_mm3 = np.count_nonzero(tissue < self.cortex) * lesions.labels.voxel_mm3
            values = (
                round(tissue.mean(), 3) if len(tissue) else None,
                dark_mm3 * (dark_mm3 >= _LEAST_DARK_MM3),
            )
            found[label] = dict(zip(COLUMNS, values, strict=True))
        return found

    def totals(self, measured: Mapping[int, Mapping[str, Any]]) -> dict[str, Any]:
        """Of what `measure` gave."""
        volumes = [one["t1_hypointense_mm3"] for one in measured.values()]
        if self.cortex is None or None in volumes:
            return dict.fromkeys(TOTALS)
        return dict(zip(TOTALS, (sum(map(bool, volumes)), float(sum(volumes))), strict=True))


_UNKNOWN = T1Signal(Volume(np.zeros((1, 1, 1), np.uint8), np.eye(4)), None)


def align_t1(t1: Image, scan: Image, *, aligned: bool = False) -> Image:
    """The T1 on the grid of another scan of its visit."""
    t1 = without_offset(finite_image(t1))
    return resample(t1 if aligned else t1.moved(register(scan, t1).moving_to_fixed), scan)


def fit_t1(anatomy: Anatomy, t1: Image) -> Anatomy | None:
    """The anatomy as an aligned T1 shows it; None if that misses half of the brain."""
    covered = np.mean(t1.slices_view("axial").data[anatomy.brain.data] != 0)
    return anatomy.for_scan(t1) if covered > 0.5 else None


def read_t1_signal(anatomy: Anatomy, t1: Image) -> T1Signal:
    """From what `align_t1` gave, or the anatomy's own scan."""
    own = anatomy if t1 is anatomy.scan else fit_t1(anatomy, t1)
    check_t1(own)
    return map_t1_signal(anatomy, own)


def map_t1_signal(anatomy: Anatomy, t1: Anatomy | None) -> T1Signal:
    """`t1` is what `fit_t1` gave."""
    if t1 is None or not anatomy.fits or t1.contrast != "t1":
        return _UNKNOWN
    (signal, brain), atlas = t1.fine, anatomy.placed_atlas
    if anatomy.contrast == "flair":
        fluid, ventricles = fluid_of(anatomy, anatomy.fine[0]), anatomy.ventricle_fluid
    else:
        fluid = fluid_of(t1, signal, _T1_FLUID_SHARE)
        ventricles = fluid & t1.ventricle_fluid
    white, grey = (
        stretch_onto(anatomy.even.like(one), signal)
        for one in (atlas.white, atlas.grey * atlas.share_of(CEREBRUM))
    )
    # Fluid amid the atlas's white matter may be a lesion's own cavity.
    beside_fluid = within(ventricles | fluid & (white < 0.5), _FLUID_REACH_MM, signal.spacing) | ~brain
    smooth, seen = gaussian(signal.data, _NOISE_MM / signal.spacing), ~beside_fluid & (signal.data != 0)
    beside_fluid |= _find_slopes(signal.like(smooth), ventricles)
    white_level, cortex = _commonest(smooth[seen & (white > 0.9)]), _commonest(smooth[seen & (grey > 0.7)])
    if not 0 < cortex < white_level:
        return _UNKNOWN
    levels = np.clip(np.rint(smooth / (white_level * _STEP)), 1, _BESIDE_FLUID - 1).astype(np.uint8)
    levels[~seen] = _NOT_COVERED
    levels[beside_fluid] = _BESIDE_FLUID
    return T1Signal(signal.like(levels), round(cortex / white_level, 3))


def _find_slopes(signal: Image, ventricles: Mask) -> Mask:
    """Where the signal still rises from the ventricles' fluid. A lesion beside them is a plateau."""
    reach = max(_SLOPE_REACH_MM, 1.01 * signal.spacing.max())
    box, found = bounding_box(ventricles, reach / signal.spacing + 1), np.zeros(signal.shape, bool)
    if ventricles.any() and min(found[box].shape) > 1:
        away = depth_in(~ventricles[box], signal.spacing, reach + signal.spacing.max())
        slopes = zip(*(np.gradient(one, *signal.spacing) for one in (signal.data[box], away)), strict=True)
        found[box] = (away <= reach) & (sum(rise * outwards for rise, outwards in slopes) > _LEAST_SLOPE)
    return found


def _commonest(values: Array) -> float:
    """The mode, which neither lesions nor the atlas's errors move."""
    counts = np.bincount(np.rint(np.clip(values, 0, 2) / _STEP).astype(int), minlength=1)
    return float(
        _STEP * ndimage.gaussian_filter1d(counts.astype(float), _MODE_SD / _STEP, mode="constant").argmax()
    )
