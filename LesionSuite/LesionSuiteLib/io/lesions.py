"""Lesions from a mask, a segmentation, closed curves or an earlier result."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.errors import InputError, concerning, notify
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_from_labels, lesions_from_outlines, lesions_on
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image, Volume
from LesionSuiteLib.io.image_file import image_suffix, read_image_file
from LesionSuiteLib.io.images import only_frame, stored_frames
from LesionSuiteLib.io.markups import read_outlines
from LesionSuiteLib.io.segmentation import is_segmentation, lesions_from_segments
from LesionSuiteLib.io.summary import (
    LABELS_FILE,
    OUTLINES_FILE,
    SEGMENTATION_FILE,
    SUMMARY_FILE,
    read_summary,
)


@checked
def read_lesions(path: str | Path, image: Image | None = None, *, segment: str | None = None) -> Lesions:
    """Read lesions from a mask, a segmentation, closed curves or a result folder.

    A binary mask gives a lesion for each connected part, and a label map one for each label.
    docs/formats.md has the rules for each form.

    Parameters
    ----------
    path : str or Path
        A mask in any image format, a `.seg.nrrd`, a `.mrk.json` of closed curves or a folder of them, or
        a result folder.
    image : Volume, optional
        The scan on whose grid the lesions are wanted. Curves need it.
    segment : str, optional
        The name of the segment to take from a `.seg.nrrd` or a result folder. By default, all.

    Returns
    -------
    Lesions
        On the image's grid if one is given, and otherwise on the file's.

    Raises
    ------
    InputError
        If the file cannot be read or is not a mask, the segment is absent, curves come without an image,
        or the lesions miss the image.

    Warns
    -----
    Notice
        If, for example, the mask was resampled or `segment` does not apply to the file.
    """
    with concerning(path):
        path = Path(path)
        if (path / SUMMARY_FILE).is_file():
            lesions = (
                _from_result(path) if segment is None else _from_voxels(path / SEGMENTATION_FILE, segment)
            )
        elif files := curve_files(path):
            if segment is not None:
                notify(f"curves have no segments, so --segment {segment} does not apply to them.")
            if image is None:
                raise InputError(
                    "curves have no voxel grid of their own. Give the image they were drawn on (--image)."
                )
            lesions = lesions_from_outlines([one for file in files for one in read_outlines(file)], image)
        else:
            lesions = _from_voxels(path, segment)
        return lesions if image is None else lesions_on(lesions, image)


def read_mask(path: str | Path, image: Volume) -> Volume:
    """A region such as the brain, as booleans on an image's grid."""
    return read_lesions(path, image).mask


def curve_files(path: Path) -> list[Path]:
    """The markups files that a path stands for; none if it is a mask or a result."""
    if path.is_dir():
        return [] if (path / SUMMARY_FILE).is_file() else sorted(path.glob("*.mrk.json"))
    return [path] if path.suffix.lower() == ".json" else []


def _from_result(folder: Path) -> Lesions:
    if LABELS_FILE not in read_summary(folder)["files"]:
        raise InputError("this result holds no lesions. Give the result of a command that outlines them.")
    with concerning(LABELS_FILE):
        stored = only_frame(stored_frames(folder / LABELS_FILE))
        # A single lesion keeps its label too, which a binary mask's would not.
        lesions = Lesions(
            stored.like(stored.data.astype("int32")) if stored.data.dtype.kind in "iu" else stored
        )
    if (folder / SEGMENTATION_FILE).is_file():
        with concerning(SEGMENTATION_FILE):
            segments = _from_voxels(folder / SEGMENTATION_FILE, None)
        if not np.array_equal(resample(segments.mask, stored, "nearest").data, lesions.mask.data):
            notify(
                f"{SEGMENTATION_FILE} has been edited, and those edits are not read. Give that file instead."
            )
        lesions = replace(lesions, names=segments.names)
    if (folder / OUTLINES_FILE).is_file():
        with concerning(OUTLINES_FILE):
            return replace(lesions, outlines=tuple(read_outlines(folder / OUTLINES_FILE)))
    return lesions


def _from_voxels(path: Path, segment: str | None) -> Lesions:
    if path.is_file() and image_suffix(path) in (".nrrd", ".nhdr"):
        frames, header = read_image_file(path)
        if is_segmentation(header):
            return lesions_from_segments(frames, header, segment)
    else:
        frames = stored_frames(path)
    if segment is not None:
        notify(f"this is a plain mask without named segments, so --segment {segment} does not apply to it.")
    return lesions_from_labels(only_frame(frames))
