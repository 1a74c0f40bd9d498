"""Removing the slow drift of brightness across a scan."""

import numpy as np
import SimpleITK as sitk  # noqa: N813

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Volume, bounding_box

_GRID_MM = 6.5
# Two levels of B-splines follow a coil's profile, and are too stiff to flatten a large lesion.
_ITERATIONS = (20, 15)
_FEWEST_SAMPLES = 200


@checked
def correct_bias(image: Volume, brain: Volume) -> Volume:
    """The image in float32, divided by the field that N4 finds inside the brain mask.

    The brain keeps its overall brightness. NaN voxels become 0. A brain of too few positive voxels
    to fit a field is returned uncorrected.

    Tustison et al., IEEE Trans Med Imaging 2010, doi 10.1109/TMI.2010.2046908.
    """
    progress.report("Correcting the bias field")
    stack = image.as_slices("axial")
    data = np.nan_to_num(stack.data.astype(np.float32), posinf=0, neginf=0)
    inside = resample(brain, stack, "nearest").data > 0
    steps = np.maximum(np.round(_GRID_MM / stack.spacing), 1).astype(int)
    lattice = tuple(
        slice(part.start, part.stop, step) for part, step in zip(bounding_box(inside), steps, strict=True)
    )
    field = _log_field(data[lattice], inside[lattice])
    for axis, part in enumerate(lattice):
        field = _stretched(field, axis, (np.arange(data.shape[axis]) - part.start) / part.step)
    return resample(stack.like(data * np.exp(-field)), image)


def _log_field(values: Array, inside: Array) -> Array:
    usable = inside & (values > 0)
    flat = np.zeros(values.shape, np.float32)
    if usable.sum() < _FEWEST_SAMPLES or min(values.shape) < 2:
        return flat
    scaled = values / np.median(values[usable])
    # N4 sharpens a histogram of logarithms, whose range near-black and extreme voxels would stretch.
    usable &= (scaled > 0.3) & (scaled < 3)
    if not usable.any() or np.ptp(scaled[usable]) < 1e-3:
        return flat
    # Rounding hides the last bits, in which rescaled copies of one scan differ.
    source = sitk.GetImageFromArray(np.round(np.clip(scaled, 0.3, 3), 3).astype(np.float32))
    n4 = sitk.N4BiasFieldCorrectionImageFilter()
    # Threads would add up the fit in varying order.
    n4.SetNumberOfThreads(1)
    n4.SetNumberOfWorkUnits(1)
    n4.SetMaximumNumberOfIterations(_ITERATIONS)
    n4.SetConvergenceThreshold(0)
    n4.Execute(source, sitk.GetImageFromArray(usable.astype(np.uint8)))
    field = sitk.GetArrayFromImage(n4.GetLogBiasFieldAsImage(source))
    # Far from the brain the spline is unconstrained.
    return np.asarray(np.clip(field, field[usable].min(), field[usable].max()) - field[usable].mean())


def _stretched(field: Array, axis: int, positions: Array) -> Array:
    """Linear interpolation along one axis, constant beyond its ends."""
    positions = np.clip(positions, 0, field.shape[axis] - 1)
    below = positions.astype(int)
    above = np.minimum(below + 1, field.shape[axis] - 1)
    share = np.expand_dims((positions - below).astype(np.float32), tuple({0, 1, 2} - {axis}))
    return np.asarray(field.take(below, axis) * (1 - share) + field.take(above, axis) * share)
