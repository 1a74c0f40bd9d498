"""Telling FLAIR, T1, T2 and PD apart by how the brain looks."""

import numpy as np

from LesionSuiteLib.core.filters import depth_in
from LesionSuiteLib.core.volume import Image, MaskImage

# All of these are judgements, meant to separate the four contrasts; no study of them is recorded.
# The voxel size to which the image is subsampled, for speed.
_GRID_MM = 2.5
# Deeper than this lie white matter and the ventricles.
_DEEP_MM = 18.0
# The outer layer that is left out, since a brain mask may take in other tissue there.
_SURFACE_MM = 4.0
# In a thin slab both depths are limited to this share of the greatest.
_DEPTH_SHARE = 0.4
# The percentiles of the deep brain's signal that are called darkest, dark, bright and brightest.
_PERCENTILES = (1, 3, 97, 99)

# Signals are multiples of the deep brain's median.
# On T2 the ventricles are brighter than this,
_T2_BRIGHTEST = 1.8
# and hardly anything is darker than this.
_T2_DARK = 0.5
# Tissue is brighter than this.
_DARKEST_TISSUE = 0.7
# Dark CSF, as on FLAIR and T1, is below this.
_BRIGHTEST_CSF = 0.6
# If even the darkest signal is above this, the ventricles are not dark, as on PD.
_NO_DARK_CSF = 0.65
# A bright signal below this means that little outshines white matter, as on T1.
_T1_BRIGHT = 1.13

# Remoteness is the mean distance from CSF of bright tissue over that of darker tissue.
# The twentieths of the tissue, ranked by signal, that stand for each.
_BRIGHT_TWENTIETHS = slice(15, 19)
_DARK_TWENTIETHS = slice(6, 10)
# The remoteness above which a scan is T1 and not PD.
_T1_OVER_PD = 1.3
# The remoteness above which it is T1 and not FLAIR.
_T1_OVER_FLAIR = 1.15
# The same, where the bright signal is below `_T1_BRIGHT`.
_T1_OVER_FLAT_FLAIR = 0.85


def detect_contrast(image: Image, brain: MaskImage) -> str:
    """One of `CONTRASTS`, judged by the ventricles' signal and by where the bright tissue lies."""
    lattice = tuple(slice(None, None, max(round(_GRID_MM / size), 1)) for size in image.spacing)
    signal, inside = image.cropped(lattice), brain.data[lattice]
    depth = depth_in(np.pad(inside, 1), signal.spacing)[1:-1, 1:-1, 1:-1]
    deep = signal.data[depth > min(_DEEP_MM, _DEPTH_SHARE * depth.max())]
    if deep.size == 0 or np.median(deep) <= 0:
        return "flair"
    relative = signal.data / np.median(deep)
    darkest, dark, bright, brightest = np.percentile(deep / np.median(deep), _PERCENTILES)
    if brightest > _T2_BRIGHTEST and dark > _T2_DARK:
        return "t2"
    tissue = (relative > _DARKEST_TISSUE) & (depth > min(_SURFACE_MM, _DEPTH_SHARE * depth.max()))
    # The brightest tissue is white matter on T1, far from CSF. Otherwise it is cortex, next to CSF.
    to_csf = depth_in(np.pad(inside & (relative > _BRIGHTEST_CSF), 1), signal.spacing)
    ranked = to_csf[1:-1, 1:-1, 1:-1][tissue][np.argsort(relative[tissue], kind="stable")]
    twentieths = [part.mean() if part.size else 1.0 for part in np.array_split(ranked, 20)]
    remoteness = np.mean(twentieths[_BRIGHT_TWENTIETHS]) / np.mean(twentieths[_DARK_TWENTIETHS])
    if darkest > _NO_DARK_CSF:
        return "t1" if remoteness > _T1_OVER_PD else "pd"
    return "t1" if remoteness > (_T1_OVER_FLAT_FLAIR if bright < _T1_BRIGHT else _T1_OVER_FLAIR) else "flair"
