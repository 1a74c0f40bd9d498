"""Linear transforms in ITK's files (`.tfm`, `.txt`, `.mat`, `.h5`), which Slicer and ANTs write."""

import re
from pathlib import Path

import numpy as np
import SimpleITK as sitk  # noqa: N813

from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.itk import transform_from_itk, transform_to_itk
from LesionSuiteLib.io.ascii_folder import ascii_folder
from LesionSuiteLib.io.atomic import write_file
from LesionSuiteLib.io.image_file import image_suffix
from LesionSuiteLib.io.text import decode, read_bytes

_TEXT = (".tfm", ".txt")
# A matrix of text is a few hundred bytes; FreeSurfer's, with its two grids, a few thousand.
_OPENING_BYTES = 1 << 13
_OR_REGISTER = "Or leave the transform out, and the scans are registered here."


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
    with concerning(path), ascii_folder() as folder:
        suffix = Path(path).suffix.lower()
        if image_suffix(Path(path)):
            raise InputError("this is an image or a warp field. Give a rigid or affine ITK transform.")
        content = read_bytes(Path(path))
        _refuse_other_programs(content[:_OPENING_BYTES])
        if suffix not in (*_TEXT, ".mat", ".h5"):
            raise InputError("an ITK transform is needed (.tfm, .txt, .mat or .h5).")
        if suffix in _TEXT:
            lines = [line.strip() for line in decode(content).split("\n")]
            if not any(line.startswith("FixedParameters") for line in lines):
                raise InputError(
                    "this is not a whole ITK transform file. Save the transform from Slicer as .tfm."
                )
            # SimpleITK does not wrap this base class, whose parameters are an affine transform's.
            content = "\n".join([*lines, ""]).replace("MatrixOffsetTransformBase", "AffineTransform").encode()
        copy = folder / f"transform{suffix}"
        copy.write_bytes(content)
        try:
            transform = sitk.ReadTransform(str(copy))
        except RuntimeError as error:
            # ITK's own reason names the copy.
            raise InputError(
                "it cannot be read as an ITK transform: it is damaged or of another kind."
                " Save the transform from Slicer as .tfm."
            ) from error
        if transform.GetDimension() != 3 or not transform.IsLinear():
            raise InputError("only rigid and affine 3D transforms are supported.")
        matrix = transform_from_itk(transform)
        if not np.isfinite(matrix).all() or not 0.1 < np.linalg.det(matrix) < 10:
            raise InputError("the transform mirrors or collapses the image. Check that the file is whole.")
        return np.linalg.inv(matrix)


def _refuse_other_programs(opening: bytes) -> None:
    """Their matrices look alike, but each is in coordinates of its own, which the file does not name."""
    numbers = re.sub(rb"(?m)^\s*#.*", b"", opening).split()
    if len(numbers) in (12, 16) and all(
        re.fullmatch(rb"[-+]?[\d.]+(e[-+]?\d+)?|-?0x\S+", n.lower()) for n in numbers
    ):
        raise InputError(
            "this is a bare matrix, as FSL's FLIRT writes it, and not an ITK transform. Convert FSL's with"
            " Convert3D: c3d_affine_tool -ref FOLLOWUP -src BASELINE MATRIX -fsl2ras -oitk out.tfm."
            f" {_OR_REGISTER}"
        )
    if b"src volume info" in opening or opening.startswith(b"MNI Transform File"):
        raise InputError(
            "this is a FreeSurfer or MNI transform, and not ITK's. Convert it with FreeSurfer's"
            f" lta_convert --outitk. {_OR_REGISTER}"
        )
    if opening.startswith(b"MATLAB"):
        raise InputError(f"this is a MATLAB file, as SPM writes it, and not an ITK transform. {_OR_REGISTER}")


def write_transform(path: Path, moving_to_fixed: Matrix) -> None:
    """Write a `.tfm` that `read_transform` reads back, and that Slicer applies to the moving image."""
    with ascii_folder() as folder:
        written = folder / "transform.tfm"
        sitk.WriteTransform(transform_to_itk(np.linalg.inv(moving_to_fixed)), str(written))
        write_file(path, written.read_bytes())
