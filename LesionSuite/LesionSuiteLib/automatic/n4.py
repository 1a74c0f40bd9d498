"""N4 bias correction, with which MIMoSA begins.

Tustison et al., IEEE Trans Med Imaging 2010, doi 10.1109/TMI.2010.2046908.
"""

import numpy as np
import SimpleITK as sitk  # noqa: N813

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Intensities, Mask
from LesionSuiteLib.core.resample import resample, stretch_onto
from LesionSuiteLib.core.volume import Image, MaskImage, bounding_box

# The numbers below are judgements; no study of them is recorded.

# The field is smooth, so for speed it is fitted on voxels about this far apart.
_GRID_MM = 6.5
# For each level of B-splines. Two levels follow a coil's profile, and are too stiff to flatten a large
# lesion.
_ITERATIONS = (20, 15)
# Fewer voxels on that grid (about 55 mL) constrain the field too little.
_FEWEST_SAMPLES = 200
# The voxels that are fitted lie between these multiples of the brain's median. N4 sharpens a histogram of
# logarithms, whose range near-black and extreme voxels would stretch.
_DARKEST = 0.3
_BRIGHTEST = 3
# A brain whose values span less than this share of their median is uniform already.
_LEAST_RANGE = 1e-3


def n4_corrected(image: Image, brain: MaskImage) -> Image:
    """The image in float32, divided by the field that N4 finds inside the brain mask."""
    progress.report("Correcting the bias field")
    stack = image.as_slices("axial")
    data = np.nan_to_num(stack.data.astype(np.float32), posinf=0, neginf=0)
    inside = resample(brain, stack, "nearest").data > 0
    steps = np.maximum(np.round(_GRID_MM / stack.spacing), 1).astype(int)
    lattice = tuple(
        slice(part.start, part.stop, step) for part, step in zip(bounding_box(inside), steps, strict=True)
    )
    field = stretch_onto(stack.cropped(lattice).like(_log_field(data[lattice], inside[lattice])), stack)
    return resample(stack.like(data * np.exp(-field)), image)


def _log_field(values: Intensities, inside: Mask) -> Intensities:
    usable = inside & (values > 0)
    flat = np.zeros(values.shape, np.float32)
    if usable.sum() < _FEWEST_SAMPLES or min(values.shape) < 2:
        return flat
    scaled = values / np.median(values[usable])
    usable &= (scaled > _DARKEST) & (scaled < _BRIGHTEST)
    if not usable.any() or np.ptp(scaled[usable]) < _LEAST_RANGE:
        return flat
    # Rounding hides the last bits, in which rescaled copies of one scan differ.
    source = sitk.GetImageFromArray(np.round(np.clip(scaled, _DARKEST, _BRIGHTEST), 3).astype(np.float32))
    n4 = sitk.N4BiasFieldCorrectionImageFilter()
    # One thread keeps the result reproducible: several would sum in varying order.
    n4.SetNumberOfThreads(1)
    n4.SetNumberOfWorkUnits(1)
    n4.SetMaximumNumberOfIterations(_ITERATIONS)
    n4.SetConvergenceThreshold(0)
    n4.Execute(source, sitk.GetImageFromArray(usable.astype(np.uint8)))
    field = sitk.GetArrayFromImage(n4.GetLogBiasFieldAsImage(source))
    # Far from the brain the spline is unconstrained.
    return np.asarray(np.clip(field, field[usable].min(), field[usable].max()) - field[usable].mean())
