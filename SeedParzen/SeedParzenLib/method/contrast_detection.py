"""Telling FLAIR, T1, T2 and PD apart by how the brain looks."""

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.volume import Volume

_GRID_MM = 2.5
# Deeper than this lie white matter and the ventricles.
_DEEP_MM, _SURFACE_MM = 18.0, 4.0


def detect_contrast(image: Volume, brain: Volume) -> str:
    """One of `CONTRASTS`, judged by the ventricles' signal and by where the bright tissue lies."""
    lattice = tuple(slice(None, None, max(round(_GRID_MM / size), 1)) for size in image.spacing)
    signal, inside = image.cropped(lattice), brain.data[lattice]
    depth = ndimage.distance_transform_edt(np.pad(inside, 1), signal.spacing)[1:-1, 1:-1, 1:-1]
    deep = signal.data[depth > min(_DEEP_MM, 0.4 * depth.max())]
    if deep.size == 0 or np.median(deep) <= 0:
        return "flair"
    relative = signal.data / np.median(deep)
    darkest, dark, bright, brightest = np.percentile(deep / np.median(deep), [1, 3, 97, 99])
    if brightest > 1.8 and dark > 0.5:
        return "t2"
    tissue = (relative > 0.7) & (depth > min(_SURFACE_MM, 0.4 * depth.max()))
    # The brightest tissue is white matter on T1, far from CSF. Otherwise it is cortex, next to CSF.
    to_csf = ndimage.distance_transform_edt(np.pad(inside & (relative > 0.6), 1), signal.spacing)
    ranked = to_csf[1:-1, 1:-1, 1:-1][tissue][np.argsort(relative[tissue], kind="stable")]
    twentieths = [part.mean() if part.size else 1.0 for part in np.array_split(ranked, 20)]
    remoteness = np.mean(twentieths[15:19]) / np.mean(twentieths[6:10])
    if darkest > 0.65:
        return "t1" if remoteness > 1.3 else "pd"
    return "t1" if remoteness > (0.85 if bright < 1.13 else 1.15) else "flair"
