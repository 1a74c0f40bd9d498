"""Diffuse or confluent disease, whose edge no single click can tell: around it there is no normal tissue.

It ends halfway between its own signal nearby and that of the tissue which the atlas expects.
"""

import numpy as np
from scipy import ndimage

from LesionSuiteLib.anatomy.bright_white import find_confluent_lesion
from LesionSuiteLib.anatomy.lattice import ramp
from LesionSuiteLib.anatomy.survey import Anatomy
from LesionSuiteLib.core.arrays import Array, Intensities, Mask
from LesionSuiteLib.core.filters import gaussian, within
from LesionSuiteLib.core.resample import resample, stretch_onto
from LesionSuiteLib.core.volume import LabelImage, MaskImage, Volume

# These were chosen on simulated disease in the design patients of docs/validation/points.md.
# A lesion's core lies this deep in it, and a wide one's holds this much.
_CORE_MM, _LEAST_CORE_MM3 = 2.5, 500
# In the labelled scans a click's own level does better below this load, or this much core in all.
_LEAST_LOAD_MM3, _LEAST_CORES_MM3 = 40_000, 12_000
# The SD of the blur that damps noise, and a first level, over white matter's, from which the edge is sought.
_NOISE_MM = 0.7
_FIRST_LEVEL = 1.15
# The lesion's signal is averaged with this SD, over the atlas's white matter and without its outermost voxel.
_NEARBY_MM = 10.0
_WHITE, _EDGE_MM = 0.7, 1.1
# Over these ranges of the atlas's grey matter, and of distance from the ventricles, tissue becomes cortex.
# That can be as bright as lesion when it is healthy.
_CORTEX, _NUCLEI_MM = (0.6, 0.9), (8.0, 16.0)


def find_wide_lesions(
    anatomy: Anatomy, grid: Volume, fluid: MaskImage | None = None, *, expected: bool = False
) -> LabelImage | None:
    """A label for each, on the grid; None if there is none, or little and they are not `expected`.

    What is marked as `fluid` is no lesion.
    """
    if not anatomy.trust or anatomy.contrast == "t1":
        return None
    atlas, coarse = anatomy.placed_atlas, anatomy.even
    confluent = find_confluent_lesion(coarse, atlas)
    if confluent.sum() * coarse.voxel_mm3 < _LEAST_CORES_MM3:
        return None
    fine, brain = anatomy.fine

    def on_fine(data: Array) -> Intensities:
        return stretch_onto(coarse.like(data.astype(np.float32)), fine)

    def inner(mask: Mask, depth_mm: float) -> Mask:
        return mask & ~within(~mask, depth_mm, fine.spacing)

    signal, tissue = gaussian(fine.data, _NOISE_MM / fine.spacing), brain & ~anatomy.ventricle_fluid
    if fluid is not None:
        tissue &= ~resample(fluid, fine, "nearest").data
    white, likely = on_fine(atlas.white), on_fine(confluent) > 0.5
    normal = 1 + np.float32(max(anatomy.levels.grey - 1, 0)) * (1 - white)
    level = np.full_like(signal, _FIRST_LEVEL)
    for _ in range(2):
        inside = tissue & likely & (signal > level)
        core = inner(inside, _CORE_MM)
        if core.sum() * fine.voxel_mm3 < _LEAST_CORE_MM3:
            return None
        usual = np.median(signal[core])
        level = (normal + usual) / 2
    pure = inner(inside & (white > _WHITE), _EDGE_MM)
    total, weight = (gaussian(one, _NEARBY_MM / fine.spacing) for one in ((signal - usual) * pure, pure))
    nearby = usual + total / (weight + 0.01)
    cortex = ramp(1 - white, *_CORTEX) * on_fine(ramp(atlas.ventricle_mm, *_NUCLEI_MM))
    labels = ndimage.label(tissue & (signal > (normal + nearby) / 2 + cortex * (nearby - 1)))[0]
    is_wide = np.bincount(labels[core], minlength=labels.max() + 1) * fine.voxel_mm3 >= _LEAST_CORE_MM3
    labels *= is_wide[labels]
    load_mm3, cores_mm3 = (one.sum() * fine.voxel_mm3 for one in (labels > 0, inner(labels > 0, _CORE_MM)))
    if not expected and (load_mm3 < _LEAST_LOAD_MM3 or cores_mm3 < _LEAST_CORES_MM3):
        return None
    return resample(fine.like(labels), grid, "nearest")
