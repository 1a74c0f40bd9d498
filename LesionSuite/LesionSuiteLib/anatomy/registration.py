"""Rigid and affine registration of two scans of one head."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import SimpleITK as sitk  # noqa: N813
from scipy import ndimage

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError, notify
from LesionSuiteLib.core.intensity import finite_image, robust_range
from LesionSuiteLib.core.itk import to_itk, transform_from_itk
from LesionSuiteLib.core.resample import covered_by, resample, with_spacing
from LesionSuiteLib.core.volume import RAS_LPS, Volume, bounding_box

Model = Literal["rigid", "affine"]
# Voxel size in mm and number of samples, from coarse to fine.
_LEVELS = ((6.0, 8_000), (3.0, 20_000), (1.5, 50_000))
_SEED = 1
_DEPTH_MM = 12
_POOR_QUALITY = 0.45


@dataclass(frozen=True, eq=False)
class Registration:
    """`moving_to_fixed` carries RAS points of the moving scan to the fixed one: see `Volume.moved`.

    `quality` is that of `alignment_quality` afterwards.
    """

    moving_to_fixed: Array
    quality: float


@checked
def register(fixed: Volume, moving: Volume, *, model: Model = "rigid") -> Registration:
    """Align two scans of any contrast by mutual information. The same input gives the same matrix.

    Gives a notice if the alignment stays poor.
    """
    if model not in ("rigid", "affine"):
        raise InputError(f"the model must be rigid or affine, not {model!r}.")
    progress.report("Registering")
    fixed_levels, moving_levels = _pyramid(fixed), _pyramid(moving)
    centre = _centre(fixed_levels[0])
    # Headers of one session are already close; those of two scanners may share no origin.
    starts = [np.zeros(3), _centre(moving_levels[0]) - centre]
    coarse = [
        _optimised(
            fixed_levels[0],
            moving_levels[0],
            sitk.Euler3DTransform((centre * RAS_LPS).tolist(), 0, 0, 0, (shift * RAS_LPS).tolist()),
            0,
        )
        for shift in starts
    ]
    transform = max(coarse, key=lambda one: _quality(fixed_levels[0], moving_levels[0].moved(_inverse(one))))
    for level in (1, 2):
        progress.report("Registering", level / 3)
        transform = _optimised(fixed_levels[level], moving_levels[level], transform, level)
    if model == "affine":
        transform = sitk.AffineTransform(
            transform.GetMatrix(), transform.GetTranslation(), transform.GetCenter()
        )
        for level in range(len(_LEVELS)):
            progress.report("Registering, affine", level / 3)
            transform = _optimised(fixed_levels[level], moving_levels[level], transform, level)
    matrix = _inverse(transform)
    return Registration(matrix, _checked(_quality(fixed_levels[1], moving_levels[1].moved(matrix))))


def alignment_quality(fixed: Volume, moving: Volume) -> float:
    """How well two scans agree as they lie, from 0 to 1; a poor value gives a notice."""
    return _checked(_quality(_pyramid(fixed)[1], _pyramid(moving)[1]))


def halfway(moving_to_fixed: Array) -> Array:
    """The matrix that, applied twice, gives this one. It carries the moving scan to the halfway space,
    and its inverse carries the fixed scan there, so that both are interpolated alike."""
    from scipy.linalg import sqrtm

    root = sqrtm(moving_to_fixed)
    if not np.isfinite(root).all() or np.abs(np.imag(root)).max() > 1e-6:
        raise InputError("the scans are turned too far from each other to have a halfway space.")
    return np.asarray(np.real(root), dtype=float)


def _inverse(transform: Any) -> Array:
    return np.linalg.inv(transform_from_itk(transform))


def _pyramid(image: Volume) -> list[Volume]:
    """The head at each level's voxel size, scaled to 0..1 without its few extreme voxels."""
    stack = finite_image(image).as_slices("axial")
    if np.ptp(stack.data) == 0:
        raise InputError("an image is blank, and cannot be registered.")
    low, high = robust_range(stack.data[::2, ::2, ::2], high=99.5)
    low = min(low, 0) if low > -0.5 * high else low
    scaled = stack.like(np.clip((stack.data - np.float32(low)) / np.float32(high - low), 0, 1))
    levels = [scaled.cropped(bounding_box(scaled.data > 0.15, 6 / scaled.spacing))]
    for size, _ in reversed(_LEVELS):
        # ITK's gradients need four voxels along each axis.
        limit = np.array(levels[0].shape) * levels[0].spacing / 4
        levels.insert(0, with_spacing(levels[0], np.minimum(np.maximum(levels[0].spacing, size), limit)))
    return levels[:-1]


def _centre(image: Volume) -> Array:
    return image.to_world(np.argwhere(image.data > image.data.mean()).mean(axis=0))


def _optimised(fixed: Volume, moving: Volume, start: Any, level: int) -> Any:
    size, samples = _LEVELS[level]
    method = sitk.ImageRegistrationMethod()
    # Threads would add up the histogram in varying order, and the result would vary with it.
    method.SetNumberOfThreads(1)
    method.SetNumberOfWorkUnits(1)
    method.SetMetricAsMattesMutualInformation(32)
    method.SetMetricSamplingStrategy(method.RANDOM)
    method.SetMetricSamplingPercentage(min(samples / fixed.data.size, 1.0), _SEED)
    method.SetMetricUseFixedImageGradientFilter(False)
    method.SetMetricUseMovingImageGradientFilter(False)
    method.SetInterpolator(sitk.sitkLinear)
    method.SetOptimizerAsRegularStepGradientDescent(size / 3, size / 150, 80, 0.6, 1e-9)
    transform = type(start)(start)
    transform.MakeUnique()
    # With these scales a step of 1 moves a point 50 mm from the centre by about 1 mm.
    count = transform.GetNumberOfParameters()
    method.SetOptimizerScales([50.0**2] * (count - 3) + [1.0] * 3)
    method.SetInitialTransform(transform, inPlace=True)
    try:
        method.Execute(to_itk(fixed), to_itk(moving))
    except RuntimeError:  # The scans do not overlap from this start; the quality will show it.
        return start
    return transform


def _quality(fixed: Volume, moving: Volume) -> float:
    """How far the two scans' edges run parallel deep in the head: 0 by chance, 1 for a copy.

    Edges do not depend on the contrast, and the skull is left out because any two heads share its shape.
    """
    closed = ndimage.binary_closing(fixed.data > 0.15, np.ones((1, 3, 3)))
    head = np.array([ndimage.binary_fill_holes(one) for one in closed])
    deep = ndimage.minimum_filter(
        head, (1, *(2 * np.round(_DEPTH_MM / fixed.spacing[1:]).astype(int) + 1)), mode="constant"
    )
    deep = deep if deep.sum() > 0.2 * head.sum() else head
    covered = covered_by(moving, fixed)
    inside = deep & ndimage.binary_erosion(covered, np.ones((1, 3, 3)))
    if inside.sum() < max(0.1 * deep.sum(), 20):
        return 0.0
    # As complex numbers, squaring makes a gradient and its opposite the same.
    first, second = (
        (np.gradient(scan, axis=1) + 1j * np.gradient(scan, axis=2))[inside]
        for scan in (fixed.data, resample(moving, fixed).data)
    )
    products = first * second.conj()
    parallel = (products**2).real / (np.abs(products) + 1e-12)
    return max(float(parallel.sum() / (np.abs(products).sum() + 1e-12)), 0.0)


def _checked(quality: float) -> float:
    if quality < _POOR_QUALITY:
        notify(
            f"the scans are poorly aligned (quality {quality:.2f}; below {_POOR_QUALITY} is poor)."
            " Check the overlay, and that both show the same patient."
        )
    return quality
