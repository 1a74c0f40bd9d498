"""The checks of two visits' scans. Registration itself tells another head, and a mirrored one."""

import numpy as np

from LesionSuiteLib.anatomy.survey import Anatomy
from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.quality import findings
from LesionSuiteLib.quality.measures import measure_shared_noise, measure_tissue_likeness
from LesionSuiteLib.quality.scans import noise_of

# The public pairs reach 0.5, and a copy with 2% of noise added 0.97. An interpolated copy is near 1.
_MOST_SHARED_NOISE = 0.975
# A head's two FLAIRs correlate by 0.7 or more, and its FLAIR and T1 by -0.2 or less.
_LEAST_TISSUE_LIKENESS = -0.1
# On a thicker slice, a lesion of 3 mm loses over half of its contrast.
_THICKEST_MM = 5.0
# Judgements: a side of the voxel that changes by this factor, and cortex by this share of white matter.
_OTHER_VOXEL, _OTHER_CORTEX = 1.5, 0.12
# And noise by this factor, if it then exceeds this share of white matter's signal.
_OTHER_NOISE, _HARMLESS_NOISE = 1.5, 0.07


def check_distinct(one: Image, other: Image, motion: Matrix) -> None:
    """`motion` carries one scan to the other.

    Interpolating the original gives the copy, but not the reverse.
    """
    directions = (one, other, motion), (other, one, np.linalg.inv(motion))
    if any(measure_shared_noise(*way) > _MOST_SHARED_NOISE for way in directions):
        findings.SAME_ACQUISITION.notify()


def check_contrasts(one: Anatomy, other: Anatomy, motion: Matrix) -> None:
    """Much disease can make a T1 pass for a FLAIR, but not beside the same head's."""
    if not (one.fits and other.fits):
        return
    if one.contrast != other.contrast:
        findings.CONTRASTS_DIFFER.notify(first=one.contrast.upper(), second=other.contrast.upper())
    elif measure_tissue_likeness(one, other, motion) < _LEAST_TISSUE_LIKENESS:
        findings.CONTRASTS_OPPOSITE.notify()


def check_protocols(one: Image, other: Image, anatomies: tuple[Anatomy, ...] = ()) -> None:
    first, second = (np.sort(scan.spacing) for scan in (one, other))
    if (thickness := max(first[-1], second[-1])) > _THICKEST_MM + 1e-3:
        findings.THICK_FOR_CHANGE.notify(thickness=thickness, limit=_THICKEST_MM)
    levels = [anatomy.levels.grey for anatomy in anatomies if anatomy.trust]
    noises = [noise_of(anatomy) for anatomy in anatomies if anatomy.fits]
    differences = {
        "the plane of their slices": one.plane() != other.plane(),
        "the size of their voxels": np.abs(np.log(first / second)).max() > np.log(_OTHER_VOXEL) + 1e-3,
        "the contrast of grey and white matter": len(levels) == 2
        and abs(levels[0] - levels[1]) > _OTHER_CORTEX,
        "their noise": len(noises) == 2 and max(noises) > max(_OTHER_NOISE * min(noises), _HARMLESS_NOISE),
    }
    if what := " and ".join(text for text, differs in differences.items() if differs):
        findings.PROTOCOL_CHANGED.notify(what=what)
