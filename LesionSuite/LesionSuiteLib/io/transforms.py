"""Linear transforms in ITK's files (`.tfm`, `.txt`, `.mat`, `.h5`), which Slicer and ANTs write."""

import tempfile
from pathlib import Path

import numpy as np
import SimpleITK as sitk  # noqa: N813

from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.itk import transform_from_itk, transform_to_itk
from LesionSuiteLib.io.image_file import itk_reason
from LesionSuiteLib.io.text import decode, read_bytes

_TEXT = (".tfm", ".txt")


def read_transform(path: str | Path) -> Matrix:
    """Read a rigid or affine transform in ITK's format, as Slicer and ANTs write it.

    Parameters
    ----------
    path : str or Path
        A `.tfm`, `.txt`, `.mat` or `.h5` file.

    Returns
    -------
    ndarray of shape (4, 4)
        The affine that carries the moving image's points to the fixed image's, in RAS mm. The file holds
        the opposite direction, in LPS.

    Raises
    ------
    InputError
        If the file cannot be read, or the transform is not linear and 3D, mirrors the image, or changes
        its volume tenfold or more.
    """
    with concerning(path), tempfile.TemporaryDirectory() as folder:
        suffix = Path(path).suffix.lower()
        if suffix not in (*_TEXT, ".mat", ".h5"):
            raise InputError("an ITK transform is needed (.tfm, .txt, .mat or .h5).")
        content = read_bytes(Path(path))
        if suffix in _TEXT:
            lines = [line.strip() for line in decode(content).split("\n")]
            if not any(line.startswith("FixedParameters") for line in lines):
                raise InputError(
                    "this is not a whole ITK transform file. Save the transform from Slicer as .tfm."
                )
            # SimpleITK does not wrap this base class, whose parameters are an affine transform's.
            content = "\n".join([*lines, ""]).replace("MatrixOffsetTransformBase", "AffineTransform").encode()
        copy = Path(folder) / f"transform{suffix}"
        copy.write_bytes(content)
        try:
            transform = sitk.ReadTransform(str(copy))
        except RuntimeError as error:
            raise InputError(f"it cannot be read as an ITK transform ({itk_reason(error)}).") from error
        if transform.GetDimension() != 3 or not transform.IsLinear():
            raise InputError("only rigid and affine 3D transforms are supported.")
        matrix = transform_from_itk(transform)
        if not np.isfinite(matrix).all() or not 0.1 < np.linalg.det(matrix) < 10:
            raise InputError("the transform mirrors or collapses the image. Check that the file is whole.")
        return np.linalg.inv(matrix)


def write_transform(path: Path, moving_to_fixed: Matrix) -> None:
    """Write a `.tfm` that `read_transform` reads back, and that Slicer applies to the moving image."""
    with tempfile.TemporaryDirectory() as folder:
        written = Path(folder) / "transform.tfm"
        sitk.WriteTransform(transform_to_itk(np.linalg.inv(moving_to_fixed)), str(written))
        path.write_bytes(written.read_bytes())
