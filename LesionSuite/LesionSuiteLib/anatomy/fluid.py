"""The signal of the fluid in the ventricles, as a share of normal white matter's."""

from LesionSuiteLib.anatomy.atlas import PlacedAtlas
from LesionSuiteLib.anatomy.lattice import ramp, weighted_quantile
from LesionSuiteLib.core.volume import Image

# Fluid is dark below this, as on FLAIR and T1, and bright above this, as on T2.
DARK_FLUID = 0.75
BRIGHT_FLUID = 1.7
# The atlas's ventricles also hold tissue, so fluid is read at one of these quantiles.
_QUANTILES = (0.08, 0.85)
# Lesion around the ventricles stays below this.
_BRIGHTEST_LINING = 2.0
_LEAST_VENTRICLE_ML = 3.0


def measure_fluid(even: Image, atlas: PlacedAtlas) -> float | None:
    """From a scan without shading that is 1 at white matter; None if it misses the ventricles."""
    inside = ramp(atlas.ventricle_mm, 1, 0)
    if inside.sum() * even.voxel_mm3 / 1000 < _LEAST_VENTRICLE_ML:
        return None
    dark, bright = (weighted_quantile(even.data, inside, share) for share in _QUANTILES)
    return dark if dark < DARK_FLUID and bright < max(_BRIGHTEST_LINING, 1 / max(dark, 1e-3)) else bright
