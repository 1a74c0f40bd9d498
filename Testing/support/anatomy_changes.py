"""Simulated changes to a scan that should leave its anatomy as it is, and how far they move it."""

from typing import NamedTuple

import numpy as np

from LesionSuiteLib.anatomy import atlas
from LesionSuiteLib.anatomy.head import from_air
from LesionSuiteLib.anatomy.lattice import positions_of
from LesionSuiteLib.anatomy.survey import anatomy_of
from LesionSuiteLib.api import read_image, write_volume
from LesionSuiteLib.core.filters import gaussian
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample_labels, stretch_onto
from LesionSuiteLib.core.result import lesion_rows
from LesionSuiteLib.report.regions import placed_rows
from support import data
from support.geometry import restored, thickened

# In the template: the middle of the right centrum semiovale.
_SOLID_CENTRE = (30, -20, 28, 1)
_RESCALED = 0.37


def with_bright_white(anatomy, volume_ml, gain, *, solid=False):
    """The anatomy's scan with its `bright_white_share` brighter by `gain`."""
    share = bright_white_share(anatomy, volume_ml, solid=solid)
    return share.like(anatomy.scan.as_slices("axial").data * (1 + np.float32(gain - 1) * share.data))


def bright_white_share(anatomy, volume_ml, *, solid=False):
    """Each voxel's share in so much white matter, from the ventricles outwards.

    A `solid` lesion is a ball instead, which takes in grey matter too.
    """
    stack, maps = anatomy.scan.as_slices("axial"), atlas.shipped_atlas()
    even = gaussian(from_air(stack).data / stretch_onto(_white_signal(anatomy), stack), 1 / stack.spacing)
    tissue = anatomy.brain.data & (even > 0.7)
    if solid:
        centre = np.linalg.solve(anatomy.placement, _SOLID_CENTRE)[:3]
        order = np.linalg.norm(positions_of(stack) - centre, axis=-1)
    else:
        white = anatomy.atlas_on(stack, maps.white)
        tissue &= (even < 1.5) & ((white > 0.7) | (white > 0.25) & (even < (1 + anatomy.levels.grey) / 2))
        tissue &= anatomy.atlas_on(stack, maps.structures, atlas.CEREBRUM, atlas.VENTRICLE) > 0.5
        order = anatomy.atlas_on(stack, maps.ventricle_mm) + 10 * (1 - white)
    last = np.sort(order[tissue])[round(1000 * volume_ml / stack.voxel_mm3)]
    return stack.like(gaussian(tissue & (order <= last), 1.2 / stack.spacing))


def with_faint_noise(anatomy, _folder):
    """Noise of 0.01% of the brain's signal, in the background too."""
    stack = anatomy.scan.as_slices("axial")
    noise = np.random.default_rng(0).standard_normal(stack.shape, np.float32)
    return stack.like(stack.data + np.float32(1e-4 * np.median(stack.data[anatomy.brain.data])) * noise)


def as_nrrd(anatomy, folder):
    write_volume(folder / "copy.nrrd", anatomy.scan)
    return read_image(folder / "copy.nrrd")


def as_nifti(anatomy, folder):
    write_volume(folder / "copy.nii", restored(anatomy.scan, (2, 0, 1), (0, 1)))
    return read_image(folder / "copy.nii")


def rescale(anatomy, _folder):
    return anatomy.scan.like(anatomy.scan.data * np.float32(_RESCALED))


# Each copy, and its signal over the original's.
COPIES = {
    "noise": (with_faint_noise, 1),
    "NRRD": (as_nrrd, 1),
    "reordered NIfTI": (as_nifti, 1),
    "rescaled": (rescale, _RESCALED),
}


class Moved(NamedTuple):
    """The median and the 98th percentile of the change in white matter's local signal, as shares of it; the
    atlas's mean and greatest shift in mm; and the share of the brain's voxels that differ."""

    level: float
    shading: float
    atlas_mm: float
    most_atlas_mm: float
    brain: float


def measure_move(first, second, gain=1.0):
    """Between two anatomies of one head, where the second scan's normal tissue is `gain` times as bright."""
    grid, inside = first.even, first.coarse_brain
    signals = [stretch_onto(_white_signal(one), grid)[inside] * _unit_of(one) for one in (first, second)]
    change = np.log(signals[1] / signals[0] / gain)
    there = [
        stretch_onto(second.even.like(one), grid) for one in np.moveaxis(second.template_positions, -1, 0)
    ]
    shifts = np.linalg.norm(np.stack(there, axis=-1) - first.template_positions, axis=-1)[inside]
    differing = np.count_nonzero(first.brain.data != second.brain.data) / np.count_nonzero(first.brain.data)
    level, shading = np.median(change), np.percentile(np.abs(change), 98)
    return Moved(*map(float, (level, shading, shifts.mean(), shifts.max(), differing)))


def _unit_of(anatomy):
    """The scan's value for each unit of `from_air`."""
    values, shares = anatomy.scan.as_slices("axial").data, from_air(anatomy.scan).data
    tissue = anatomy.brain.data & (shares > 0.2) & (shares < 1)
    return np.median(values[tissue] / shares[tissue])


def _white_signal(anatomy):
    return anatomy.even.like(anatomy.shading * np.float32(anatomy.white_share))


def field_case(volume_ml):
    """A stored case of diffuse disease, the scan that it was simulated in, and their ratio of signal."""
    sick = read_image(data.DATA / "field-cases" / "diffuse-disease" / f"flair-{volume_ml}.nii.gz").as_slices()
    healthy = thickened(data.image("ljubljana07"), 4)
    tissue = healthy.data > healthy.data.mean()
    return sick, healthy, float(np.median(sick.data[tissue] / healthy.data[tissue]))


def regions_after_reslicing(image, lesions, factor, plane):
    """The region of each lesion that is left in slices `factor` times as thick, by label."""
    thick = thickened(image, factor, plane)
    left = Lesions(resample_labels(lesions.labels, thick))
    return {row["label"]: row["region"] for row in placed_rows(lesion_rows(left), left, anatomy_of(thick))}
