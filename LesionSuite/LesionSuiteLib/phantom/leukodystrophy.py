"""The simulated head with a leukodystrophy."""

from collections.abc import Sequence

import numpy as np

from LesionSuiteLib.core.points import Points
from LesionSuiteLib.phantom.anatomy import QUICK_HEAD, HeadModel
from LesionSuiteLib.phantom.atlas_head import ATLAS_HEAD
from LesionSuiteLib.phantom.lesions import Blob
from LesionSuiteLib.phantom.patient import CLINICAL_SPACING
from LesionSuiteLib.phantom.scanner import Visit, head_grid, scan

# Centre and radii in mm on the head's right: a frontal cap, a band along the ventricle, an occipital cap.
_PATCHES = (((19, 30, 10), (14, 17, 14)), ((21, -2, 20), (12, 30, 11)), ((25, -38, 8), (16, 20, 15)))
# The atlas's white matter is narrower.
_ATLAS_PATCHES = (((20, 26, 6), (11, 16, 12)), ((23, -4, 17), (10, 32, 11)), ((27, -32, 7), (11, 19, 14)))
_SOFT_EDGE_MM = 5.0
# A point in the body of each lateral ventricle.
VENTRICLE_POINTS = Points(np.array([[8.0, 0.0, 12.0], [-8.0, 0.0, 12.0]]))


def leukodystrophy_visit(
    *, seed: int = 0, spacing: Sequence[float] = CLINICAL_SPACING, head: HeadModel = QUICK_HEAD
) -> Visit:
    """T2, T1 and FLAIR with confluent, soft-edged demyelination that touches both ventricles."""
    random = np.random.default_rng(seed)
    blobs = [
        Blob(
            label=len(_PATCHES) * half + number,
            centre=(side * right, front, up),
            radii=radii,
            contrast=random.uniform(0.9, 1.1),
            edge_mm=_SOFT_EDGE_MM,
        )
        for half, side in enumerate((1, -1))
        for number, ((right, front, up), radii) in enumerate(
            _ATLAS_PATCHES if head is ATLAS_HEAD else _PATCHES, 1
        )
    ]
    return scan(blobs, head_grid(spacing), seed=seed, contrasts=("t2", "t1", "flair"), head=head)


def example_leukodystrophy() -> Visit:
    """The same in the atlas's brain."""
    return leukodystrophy_visit(head=ATLAS_HEAD)
