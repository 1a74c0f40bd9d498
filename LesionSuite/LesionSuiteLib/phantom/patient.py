"""The simulated patient of the demo and the self-tests."""

import functools

import numpy as np

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.phantom.anatomy import QUICK_HEAD, HeadModel
from LesionSuiteLib.phantom.atlas_head import ATLAS_HEAD
from LesionSuiteLib.phantom.lesions import follow_up, place_lesions
from LesionSuiteLib.phantom.scanner import Visit, head_grid, scan

CLINICAL_SPACING = (3.0, 1.0, 1.0)
_LESION_COUNT = 14


def head_pose(degrees: tuple[float, float, float], shift_mm: tuple[float, float, float] = (0, 0, 0)) -> Array:
    """A rigid matrix: turns about R, A and S in that order, then a shift."""
    from scipy.spatial.transform import Rotation

    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    pose[:3, 3] = shift_mm
    return pose


@functools.lru_cache(maxsize=4)
def simulated_visit(
    number: int = 1,
    *,
    seed: int = 0,
    spacing: tuple[float, float, float] = CLINICAL_SPACING,
    head: HeadModel = QUICK_HEAD,
) -> Visit:
    """Visit 1 or 2 of a patient. At visit 2 the head lies differently, and lesions keep their labels.

    The arrays are shared between callers, and so are read-only.
    """
    if number not in (1, 2):
        raise ValueError("the simulated patient has visits 1 and 2")
    blobs = place_lesions(seed, _LESION_COUNT, head=head)
    pose = None
    if number == 2:
        blobs, pose = follow_up(blobs, seed, head), head_pose((3, -2, 4), (2, -2.5, 1))
    visit = scan(blobs, head_grid(spacing), seed=seed, pose=pose, noise_seed=number, head=head)
    for volume in (*visit.images.values(), *visit.tissues.values(), visit.lesions.labels):
        volume.data.flags.writeable = False
    return visit


def example_visit(number: int = 1) -> Visit:
    """A visit of the patient whom users see, who has the atlas's brain."""
    return simulated_visit(number, head=ATLAS_HEAD)
