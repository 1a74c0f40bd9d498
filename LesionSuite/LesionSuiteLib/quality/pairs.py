"""The checks of two visits' scans. Registration itself tells another head, and a mirrored one."""

import numpy as np

from LesionSuiteLib.anatomy.survey import Anatomy
from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.quality import findings
from LesionSuiteLib.quality.measures import measure_shared_noise

# The public pairs reach 0.5, and a copy with 2% of noise added 0.97. An interpolated copy is near 1.
_MOST_SHARED_NOISE = 0.975
# On a thicker slice, a lesion of 3 mm loses over half of its contrast.
_THICKEST_MM = 5.0
# Judgements: a side of the voxel that changes by this factor, and cortex by this share of white matter.
_OTHER_VOXEL, _OTHER_CORTEX = 1.5, 0.12


def check_distinct(one: Image, other: Image, motion: Matrix) -> None:
    """`motion` carries one scan to the other.

    Interpolating the original gives the copy, but not the reverse.
    """
    directions = (one, other, motion), (other, one, np.linalg.inv(motion))
    if any(measure_shared_noise(*way) > _MOST_SHARED_NOISE for way in directions):
        findings.SAME_ACQUISITION.notify()


def check_protocols(one: Image, other: Image, anatomies: tuple[Anatomy, ...] = ()) -> None:
    first, second = (np.sort(scan.spacing) for scan in (one, other))
    if (thickness := max(first[-1], second[-1])) > _THICKEST_MM + 1e-3:
        findings.THICK_FOR_CHANGE.notify(thickness=thickness, limit=_THICKEST_MM)
    levels = [anatomy.levels.grey for anatomy in anatomies if anatomy.trust]
    differences = {
        "the plane of their slices": one.plane() != other.plane(),
        "the size of their voxels": np.abs(np.log(first / second)).max() > np.log(_OTHER_VOXEL) + 1e-3,
        "the contrast of grey and white matter": len(levels) == 2
        and abs(levels[0] - levels[1]) > _OTHER_CORTEX,
    }
    if what := " and ".join(text for text, differs in differences.items() if differs):
        findings.PROTOCOL_CHANGED.notify(what=what)
