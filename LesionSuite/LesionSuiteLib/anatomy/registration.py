"""Rigid and affine registration of two scans of one head."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import SimpleITK as sitk  # noqa: N813
from scipy import ndimage

from LesionSuiteLib.anatomy.brain import filled
from LesionSuiteLib.anatomy.findings import MIRRORED, POOR_ALIGNMENT
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Matrix, Positions
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.intensity import finite_image, robust_range
from LesionSuiteLib.core.itk import to_itk, transform_from_itk
from LesionSuiteLib.core.resample import covered_by, resample, with_spacing
from LesionSuiteLib.core.volume import RAS_LPS, Image, bounding_box

Model = Literal["rigid", "affine"]

# The numbers below are judgements. docs/validation/macc.md measures the result on one pair of real scans.

# Voxel size in mm and number of samples, from coarse to fine.
_LEVELS = ((6.0, 8_000), (3.0, 20_000), (1.5, 50_000))
# Any fixed seed makes the sampling, and so the result, reproducible.
_SEED = 1
# Intensities are clipped at this percentile, so that a few bright voxels do not squeeze the histogram.
_TOP_PERCENTILE = 99.5
# A scan is signed, like z-scores, if it reaches this share of its top value below zero.
_SIGNED_SHARE = 0.5
# Above this share of the intensity range a voxel is head, not air.
_HEAD_LEVEL = 0.15
# The air that is kept around the head.
_MARGIN_MM = 6
# For mutual information; few enough for the coarsest level's samples to fill.
_HISTOGRAM_BINS = 32

# The optimiser's first and smallest step are the level's voxel size divided by these.
_FIRST_STEPS_PER_VOXEL = 3
_LAST_STEPS_PER_VOXEL = 150
# At each level, to bound the time.
_MOST_ITERATIONS = 80
# The factor by which the step shrinks when the gradient reverses.
_RELAXATION = 0.6
# So small that step length and iterations decide when to stop.
_LEAST_GRADIENT = 1e-9
# Rotations are scaled so that a step of 1 moves a point this far from the centre by about 1 mm.
_LEVER_MM = 50.0

# Quality is measured this far inside the head, below scalp and skull,
_DEPTH_MM = 12
# unless that leaves no more than this share of the head.
_LEAST_DEEP_SHARE = 0.2
# Quality is 0 if the moving scan covers less than this share of that region, or fewer voxels than this.
_LEAST_COVERED_SHARE = 0.1
_FEWEST_COVERED_VOXELS = 20
# On its scale from 0 to 1, two people's heads reach a quality of about 0.35, a head and its mirror image 0.6,
# and two scans of one head 0.7 or more. A mirror image is tried below the second limit.
_POOR_QUALITY, _SURE_QUALITY = 0.45, 0.75
_CLEARLY_BETTER = 0.1


@dataclass(frozen=True, eq=False)
class Registration:
    """The alignment that `register` found.

    Attributes
    ----------
    moving_to_fixed : ndarray of shape (4, 4)
        The affine that carries points of the moving scan to the fixed one, in RAS mm. Apply it with
        ``moving.moved(moving_to_fixed)``.
    quality : float
        How nearly parallel the aligned scans' edges run inside the head: 0 by chance, 1 for a copy. Below
        0.45 is poor.
    """

    moving_to_fixed: Matrix
    quality: float


@checked
def register(fixed: Image, moving: Image, *, model: Model = "rigid") -> Registration:
    """Align two scans of one head by mutual information.

    The same input always gives the same matrix.

    Parameters
    ----------
    fixed : Volume
        The scan that stays in place.
    moving : Volume
        The scan to align with it, of any contrast and on any grid.
    model : {"rigid", "affine"}, optional
        Rotation and translation alone, or also scaling and shear.

    Returns
    -------
    Registration
        The matrix and its quality. Neither scan is resampled.

    Raises
    ------
    InputError
        If a scan is blank or the model is unknown.

    Warns
    -----
    Notice
        If the alignment stays poor, or one scan seems to be mirrored.
    """
    if model not in ("rigid", "affine"):
        raise InputError(f"the model must be rigid or affine, not {model!r}.")
    progress.report("Registering")
    fixed_levels, moving_levels = _pyramid(fixed), _pyramid(moving)
    transform = _align_coarsely(fixed_levels[0], moving_levels[0])
    for level in (1, 2):
        progress.report("Registering", level / 3)
        transform = _optimise(fixed_levels[level], moving_levels[level], transform, level)
    if model == "affine":
        transform = sitk.AffineTransform(
            transform.GetMatrix(), transform.GetTranslation(), transform.GetCenter()
        )
        for level in range(len(_LEVELS)):
            progress.report("Registering, affine", level / 3)
            transform = _optimise(fixed_levels[level], moving_levels[level], transform, level)
    matrix = _inverse(transform)
    return Registration(matrix, _judge(fixed_levels, [one.moved(matrix) for one in moving_levels]))


def _align_coarsely(fixed: Image, moving: Image) -> Any:
    centre = _centre(fixed)
    # Start from the headers, which suits one visit, and from matched centres, which suits two scanners.
    starts = [np.zeros(3), _centre(moving) - centre]
    coarse = [
        _optimise(
            fixed,
            moving,
            sitk.Euler3DTransform((centre * RAS_LPS).tolist(), 0, 0, 0, (shift * RAS_LPS).tolist()),
            0,
        )
        for shift in starts
    ]
    return max(coarse, key=lambda one: _quality(fixed, moving.moved(_inverse(one))))


def alignment_quality(fixed: Image, moving: Image) -> float:
    """How well two scans agree as they lie, from 0 to 1; a poor value gives a notice."""
    return _judge(_pyramid(fixed), _pyramid(moving))


def halfway(moving_to_fixed: Matrix) -> Matrix:
    """Compute the transform to the space halfway between two scans.

    Resampling both scans there blurs them alike, so that interpolation does not pass for change.

    Parameters
    ----------
    moving_to_fixed : ndarray of shape (4, 4)
        The affine from the moving scan to the fixed one, in RAS mm.

    Returns
    -------
    ndarray of shape (4, 4)
        Its square root, which applied twice gives `moving_to_fixed`. It carries the moving scan to the
        halfway space, and its inverse carries the fixed scan there.

    Raises
    ------
    InputError
        If the principal square root is not real, as for a mirroring or a half turn.
    """
    from scipy.linalg import sqrtm

    root = sqrtm(moving_to_fixed)
    if not np.isfinite(root).all() or np.abs(np.imag(root)).max() > 1e-6:
        raise InputError("the scans are turned too far from each other to have a halfway space.")
    return np.asarray(np.real(root), dtype=float)


def _inverse(transform: Any) -> Matrix:
    return np.linalg.inv(transform_from_itk(transform))


def _pyramid(image: Image) -> list[Image]:
    """The head at each level's voxel size, scaled to 0..1 without its few extreme voxels."""
    stack = finite_image(image).as_slices("axial")
    if np.ptp(stack.data) == 0:
        raise InputError("an image is blank, and cannot be registered.")
    low, high = robust_range(stack.data[::2, ::2, ::2], high=_TOP_PERCENTILE)
    low = min(low, 0) if low > -_SIGNED_SHARE * high else low
    data = stack.data - np.float32(low)
    data /= np.float32(high - low)
    scaled = stack.like(np.clip(data, 0, 1, out=data))
    levels = [scaled.cropped(bounding_box(scaled.data > _HEAD_LEVEL, _MARGIN_MM / scaled.spacing))]
    for size, _ in reversed(_LEVELS):
        # ITK's gradients need four voxels along each axis.
        limit = np.array(levels[0].shape) * levels[0].spacing / 4
        levels.insert(0, with_spacing(levels[0], np.minimum(np.maximum(levels[0].spacing, size), limit)))
    return levels[:-1]


def _centre(image: Image) -> Positions:
    return image.to_world(np.argwhere(image.data > image.data.mean()).mean(axis=0))


def _optimise(fixed: Image, moving: Image, start: Any, level: int) -> Any:
    size, samples = _LEVELS[level]
    method = sitk.ImageRegistrationMethod()
    # One thread keeps the result reproducible: several would sum the histogram in varying order.
    method.SetNumberOfThreads(1)
    method.SetNumberOfWorkUnits(1)
    method.SetMetricAsMattesMutualInformation(_HISTOGRAM_BINS)
    method.SetMetricSamplingStrategy(method.RANDOM)
    method.SetMetricSamplingPercentage(min(samples / fixed.data.size, 1.0), _SEED)
    method.SetMetricUseFixedImageGradientFilter(False)
    method.SetMetricUseMovingImageGradientFilter(False)
    method.SetInterpolator(sitk.sitkLinear)
    method.SetOptimizerAsRegularStepGradientDescent(
        size / _FIRST_STEPS_PER_VOXEL,
        size / _LAST_STEPS_PER_VOXEL,
        _MOST_ITERATIONS,
        _RELAXATION,
        _LEAST_GRADIENT,
    )
    transform = type(start)(start)
    transform.MakeUnique()
    count = transform.GetNumberOfParameters()
    method.SetOptimizerScales([_LEVER_MM**2] * (count - 3) + [1.0] * 3)
    method.SetInitialTransform(transform, inPlace=True)
    try:
        method.Execute(to_itk(fixed), to_itk(moving))
    except RuntimeError:  # The scans do not overlap from this start; the quality will show it.
        return start
    return transform


def _quality(fixed: Image, moving: Image) -> float:
    """How far the two scans' edges run parallel deep in the head: 0 by chance, 1 for a copy.

    Edges do not depend on the contrast, and the skull is left out because any two heads share its shape.
    """
    closed = ndimage.binary_closing(fixed.data > _HEAD_LEVEL, np.ones((1, 3, 3)))
    head = filled(closed)
    deep = ndimage.minimum_filter(
        head, (1, *(2 * np.round(_DEPTH_MM / fixed.spacing[1:]).astype(int) + 1)), mode="constant"
    )
    deep = deep if deep.sum() > _LEAST_DEEP_SHARE * head.sum() else head
    covered = covered_by(moving, fixed)
    inside = deep & ndimage.binary_erosion(covered, np.ones((1, 3, 3)))
    if inside.sum() < max(_LEAST_COVERED_SHARE * deep.sum(), _FEWEST_COVERED_VOXELS):
        return 0.0
    # As complex numbers, squaring makes a gradient and its opposite the same.
    first, second = (
        (np.gradient(scan, axis=1) + 1j * np.gradient(scan, axis=2))[inside]
        for scan in (fixed.data, resample(moving, fixed).data)
    )
    products = first * second.conj()
    parallel = (products**2).real / (np.abs(products) + 1e-12)
    return max(float(parallel.sum() / (np.abs(products).sum() + 1e-12)), 0.0)


def _judge(fixed: list[Image], moving: list[Image]) -> float:
    """The quality of two pyramids as they lie, with a notice unless they show one head in one place."""
    quality = _quality(fixed[1], moving[1])
    if quality >= _SURE_QUALITY:
        return quality
    mirror = np.diag([-1.0, 1.0, 1.0, 1.0])
    mirror[0, 3] = 2 * _centre(moving[0])[0]

    def best_quality(start: Matrix) -> float:
        coarse, finer = (one.moved(start).as_slices("axial") for one in moving[:2])
        motion = _inverse(_optimise(fixed[1], finer, _align_coarsely(fixed[0], coarse), 1))
        return _quality(fixed[1], finer.moved(motion))

    # A transform that was given may simply be wrong, so the mirror image must beat the best alignment too.
    to_beat = best_quality(mirror) - _CLEARLY_BETTER
    if to_beat > max(quality, _POOR_QUALITY) and to_beat > best_quality(np.eye(4)):
        MIRRORED.notify()
    elif quality < _POOR_QUALITY:
        POOR_ALIGNMENT.notify(quality=quality, limit=_POOR_QUALITY)
    return quality
