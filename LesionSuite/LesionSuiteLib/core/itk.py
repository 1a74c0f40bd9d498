"""Conversion to and from SimpleITK, which uses LPS coordinates and (i, j, k) indices."""

from typing import Any

import numpy as np
import SimpleITK as sitk  # noqa: N813

from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.volume import RAS_LPS, Volume

_FLIP = np.diag([*RAS_LPS, 1.0])


def to_itk(volume: Volume) -> Any:
    data = volume.data.astype(np.uint8) if volume.data.dtype == bool else volume.data
    image = sitk.GetImageFromArray(data, isVector=False)
    ijk_to_lps = _FLIP @ volume.ijk_to_ras
    spacing = volume.spacing[::-1]
    image.SetSpacing(spacing.tolist())
    image.SetOrigin(ijk_to_lps[:3, 3].tolist())
    image.SetDirection((ijk_to_lps[:3, :3] / spacing).ravel().tolist())
    return image


def ijk_to_ras_of(image: Any) -> Matrix:
    """The spatial geometry of a SimpleITK image of two to five dimensions."""
    size = image.GetDimension()
    used = min(size, 3)
    matrix = np.eye(4)
    matrix[:used, :used] = (np.reshape(image.GetDirection(), (size, size)) * image.GetSpacing())[:used, :used]
    matrix[:used, 3] = image.GetOrigin()[:used]
    return np.asarray(_FLIP @ matrix)


def transform_from_itk(transform: Any) -> Matrix:
    """The RAS matrix of a linear SimpleITK transform."""
    origin = np.array(transform.TransformPoint((0.0, 0.0, 0.0)))
    matrix = np.eye(4)
    matrix[:3, :3] = np.transpose(
        [np.array(transform.TransformPoint(unit)) - origin for unit in np.eye(3).tolist()]
    )
    matrix[:3, 3] = origin
    return np.asarray(_FLIP @ matrix @ _FLIP)


def transform_to_itk(matrix: Matrix) -> Any:
    lps = _FLIP @ matrix @ _FLIP
    return sitk.AffineTransform(lps[:3, :3].ravel().tolist(), lps[:3, 3].tolist())
