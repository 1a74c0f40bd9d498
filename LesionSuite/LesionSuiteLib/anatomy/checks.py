"""Whether a scan's anatomy can be trusted, and the warnings for each cause if it cannot."""

import numpy as np

from LesionSuiteLib.anatomy.atlas import shipped_atlas
from LesionSuiteLib.anatomy.findings import (
    ATLAS_MISFIT,
    BRAIN_VOLUME,
    FLAIR_AND_T1_SWAPPED,
    FLAIR_IS_T1,
    FLAIR_IS_T2,
    SHADING_LEFT,
    T1_CONTRAST,
)
from LesionSuiteLib.anatomy.survey import Anatomy

# A whole adult brain with its fluid, or a child's from about two years, lies well within these.
_BRAIN_ML = (700, 2300)
# A brain that the scan's edge cuts by more than this share is a slab, whose volume says nothing.
_WHOLE_SHARE = 0.85
# Shading is left over if normal tissue's level differs by this ratio between blocks of this size.
_UNEVEN = 1.3
# On T2 healthy tissues differ more.
_UNEVEN_T2 = 1.5
_BLOCK_MM = 24.0
_BRIGHTEST_T2_TISSUE = 1.6
_NAMES = {"flair": "FLAIR", "t1": "T1", "t2": "T2", "pd": "PD"}


def check_anatomy(anatomy: Anatomy, *, shading: bool = True) -> None:
    """Give a notice for an implausible brain, a poor fit of the atlas, or shading that is left over."""
    volume_ml = np.count_nonzero(anatomy.brain.data) * anatomy.brain.voxel_mm3 / 1000
    if volume_ml > _BRAIN_ML[1] or (volume_ml < _BRAIN_ML[0] and _is_whole(anatomy)):
        BRAIN_VOLUME.notify(volume_ml=volume_ml)
    check_fit(anatomy)
    if shading and (ratio := unevenness(anatomy)) > (_UNEVEN_T2 if anatomy.contrast == "t2" else _UNEVEN):
        SHADING_LEFT.notify(excess=ratio - 1)


def check_fit(anatomy: Anatomy) -> None:
    if anatomy.misfit:
        ATLAS_MISFIT.notify(cause=anatomy.misfit)


def check_contrasts(flair: Anatomy, t1: Anatomy | None) -> None:
    """Give a notice if the scans given as FLAIR and T1 look like something else. A crop shows too little."""
    if flair.in_template is None:
        return
    if flair.contrast == "t1" and t1 is not None and t1.contrast != "t1":
        FLAIR_AND_T1_SWAPPED.notify()
        return
    if flair.contrast == "t1":
        FLAIR_IS_T1.notify()
    elif flair.contrast != "flair" and flair.shows_ventricles:
        FLAIR_IS_T2.notify()
    check_t1(t1)


def check_t1(t1: Anatomy | None) -> None:
    if t1 is not None and t1.in_template is not None and t1.contrast != "t1":
        T1_CONTRAST.notify(contrast=_NAMES[t1.contrast])


def unevenness(anatomy: Anatomy) -> float:
    """The ratio of bright to dark blocks of the outer brain, where lesions are too few to count."""
    even, inside = anatomy.healthy, anatomy.coarse_brain
    expected = np.ones(even.shape, np.float32)
    if anatomy.fits:
        atlas = anatomy.placed_atlas
        inside = inside & (atlas.grey + atlas.white > 0.8) & (atlas.depth < _BLOCK_MM)
        expected += (anatomy.levels.grey - 1) * atlas.grey
    if anatomy.contrast == "t2":
        inside = inside & (even.data < _BRIGHTEST_T2_TISSUE)
    voxels = np.argwhere(inside)
    # Thin blocks also show bands along the slices.
    sizes = np.maximum(np.round(_BLOCK_MM / even.spacing * (0.25, 1.5, 1.5)), 1).astype(int)
    blocks = np.ravel_multi_index(tuple((voxels // sizes).T), even.shape)
    values = (even.data / expected)[inside]
    ranked = values[np.lexsort((values, blocks))]
    _, counts = np.unique(blocks, return_counts=True)
    # Fluid lies at one end of a block's values, so the level is read towards the other.
    share = 0.35 if anatomy.contrast == "t2" else 0.6
    levels = ranked[np.cumsum(counts) - counts + (share * counts).astype(int)][counts > sizes.prod() / 3]
    if len(levels) < 10:
        return 1.0
    dark, bright = np.percentile(levels, [5, 95])
    return float(bright / max(dark, 1e-3))


def _is_whole(anatomy: Anatomy) -> bool:
    if anatomy.in_template is None:
        return False
    maps = shipped_atlas()
    seen = np.count_nonzero(anatomy.placed_atlas.depth > -0.5) * anatomy.even.voxel_mm3
    whole = np.count_nonzero(maps.depth >= 0) * maps.voxel_mm**3 / anatomy.scale**3
    return bool(seen > _WHOLE_SHARE * whole)
