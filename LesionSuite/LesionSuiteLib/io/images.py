"""Images from any supported source."""

from pathlib import Path

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.volume import Image, Volume
from LesionSuiteLib.io.dicom import read_dicom
from LesionSuiteLib.io.image_file import image_suffix, read_image_file


def read_image(path: str | Path) -> Image:
    """Read a 3D image.

    Parameters
    ----------
    path : str or Path
        A NIfTI, NRRD or MetaImage file, a folder with a DICOM series, or one file of a series.

    Returns
    -------
    Volume
        The voxels in float32, placed in RAS mm.

    Raises
    ------
    InputError
        If the file is missing, damaged, too large or not supported, or holds several frames.

    Warns
    -----
    Notice
        If voxels that are not finite were set to 0, or the geometry is missing or doubtful.
    """
    with concerning(path):
        return finite_image(only_frame(stored_frames(Path(path))))


def read_frames(path: str | Path) -> list[Image]:
    """Read each frame of an image that may be 4D, such as the echoes of a phase image.

    Parameters
    ----------
    path : str or Path
        Any source that `read_image` takes.

    Returns
    -------
    list of Volume
        The frames in float32, placed in RAS mm. A 3D image gives one.

    Raises
    ------
    InputError
        If the file is missing, damaged, too large or not supported.

    Warns
    -----
    Notice
        If voxels that are not finite were set to 0, or the geometry is missing or doubtful.
    """
    with concerning(path):
        return [finite_image(frame) for frame in stored_frames(Path(path))]


def stored_frames(path: Path) -> list[Volume]:
    """The frames with their values and number type as stored."""
    progress.report(f"Reading {path.name}")
    try:
        if not path.exists():
            raise InputError("there is no such file or folder. Check the path.")
        if path.suffix == ".img" and path.with_suffix(".hdr").is_file():
            path = path.with_suffix(".hdr")
        return read_image_file(path)[0] if path.is_file() and image_suffix(path) else read_dicom(path)
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}).") from error


def only_frame(frames: list[Volume]) -> Volume:
    if len(frames) > 1:
        raise InputError(
            f"it holds {len(frames)} frames, echoes or colour channels, and one 3D image is needed."
            " Save the one you want as a file of its own."
        )
    return frames[0]
