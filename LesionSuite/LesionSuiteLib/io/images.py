"""Images from any supported source."""

from pathlib import Path

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.selector import MARK, split_selector
from LesionSuiteLib.core.volume import Image, Volume
from LesionSuiteLib.io.image_file import image_suffix, read_image_file
from LesionSuiteLib.io.parts import Part, folded, listing, pictures, read_parts, selected, terms_of
from LesionSuiteLib.io.sidecar import dual_echo_frames

_SEVERAL = "it holds {} frames, echoes or colour channels, and one 3D image is needed."


def read_image(path: str | Path) -> Image:
    """Read a 3D image.

    Parameters
    ----------
    path : str or Path
        A NIfTI, NRRD or MetaImage file, a folder with a DICOM series, or one file of a series.
        After `@` it may name a series, component or echo, as in ``study@5@echo2``; see docs/dicom.md.
        Of a series with several components, the magnitude is read.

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
        return _only_image(pictures(source_parts(Path(path))))


def read_frames(path: str | Path) -> list[Image]:
    """Read each frame of an image that may be 4D, such as the echoes of a phase image.

    Parameters
    ----------
    path : str or Path
        Any source that `read_image` takes. Of a series with several components, the magnitude is read,
        and ``series@phase`` gives the phase.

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


def may_be_dual_echo(path: Path) -> bool:
    """By its name alone: a DICOM series, or a file that is called PDT2 as in BIDS."""
    return not image_suffix(split_selector(path)[0]) or "pdt2" in folded(path.name)


def read_dual_echo(path: Path) -> list[Image]:
    """The PD and the T2 of a dual echo; otherwise what `read_image` gives."""
    with concerning(path):
        parts = pictures(source_parts(path))
        if len(parts) == 2 and parts[0].echo != parts[1].echo and may_be_dual_echo(path):
            if not parts[0].frames:
                parts = [parts[number - 1] for number in dual_echo_frames(path)]
            return [finite_image(echo) for echo in read_parts(parts)]
        return [_only_image(parts)]


def read_first_image(path: Path) -> Volume:
    """A scan's first echo or frame, as stored, for the grid on which a command's lesions lie."""
    with concerning(path):
        return read_parts(pictures(source_parts(path))[:1])[0]


def _only_image(parts: list[Part]) -> Image:
    if len(parts) > 1:
        raise InputError(f"{_SEVERAL.format(len(parts))} Add one of these to the path: {listing(parts)}.")
    return finite_image(read_parts(parts)[0])


def stored_frames(path: Path) -> list[Volume]:
    """The frames with their values and number type as stored."""
    return read_parts(pictures(source_parts(path)))


def source_parts(path: Path) -> list[Part]:
    """The 3D images of a file or series, as far as they fit the path's selector."""
    path, selector = split_selector(path)
    progress.report(f"Reading {path.name}")
    try:
        if not path.exists():
            raise InputError("there is no such file or folder. Check the path.")
        if not (path.is_file() and image_suffix(path)):
            from LesionSuiteLib.io.dicom.study import dicom_parts

            return dicom_parts(path, selector)
        frames = enumerate(read_image_file(path)[0], 1)
        return selected([_loaded(volume, number) for number, volume in frames], terms_of(selector))
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}).") from error


def _loaded(volume: Volume, number: int) -> Part:
    return Part(read=lambda: volume, shape=volume.shape, echo=number, number=number)


def only_frame(frames: list[Volume]) -> Volume:
    if len(frames) > 1:
        raise InputError(f"{_SEVERAL.format(len(frames))} Choose one, as in PATH{MARK}frame1.")
    return frames[0]
