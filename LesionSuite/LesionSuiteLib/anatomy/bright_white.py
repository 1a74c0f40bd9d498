"""Wide stretches of bright white matter, which a fit must take neither for shading nor for normal tissue.

A scan here has no shading, and is 1 at normal white matter.
"""

import numpy as np

from LesionSuiteLib.anatomy.atlas import PlacedAtlas
from LesionSuiteLib.anatomy.lattice import ramp
from LesionSuiteLib.core.arrays import Intensities
from LesionSuiteLib.core.filters import gaussian
from LesionSuiteLib.core.volume import Image

# These were chosen on simulated disease in the public scans.
# Over these ranges a voxel becomes bright, by its signal, and white matter, by its share in the atlas.
_BRIGHT = (1.1, 1.22)
_WHITE = (0.2, 0.6)
# Such voxels are confluent as they come to fill this share of a Gaussian with this SD.
_FILLED = (0.1, 0.35)
_AROUND_MM = 5.0
# Lesion is clearly brighter than cortex by this factor, and stays below these shares of bright fluid.
_OVER_CORTEX = 1.15
_UNDER_FLUID = (0.8, 0.6)


def find_confluent_lesion(even: Image, atlas: PlacedAtlas) -> Intensities:
    """How surely each voxel lies in or beside it, from 0 to 1."""
    bright = ramp(even.data, *_BRIGHT) * ramp(atlas.white, *_WHITE)
    return ramp(gaussian(bright, _AROUND_MM / even.spacing), *_FILLED)


def paint_out(even: Image, confluent: Intensities, grey: float, fluid: float) -> Image:
    """The scan with that lesion at white matter's level. `grey` and `fluid` are those tissues' levels."""
    brightest = max(grey, 1)
    share = confluent * ramp(even.data, brightest, _OVER_CORTEX * brightest)
    if fluid > 1:
        share *= ramp(even.data / np.float32(fluid), *_UNDER_FLUID)
    return even.like(even.data + share * (1 - even.data))
