"""Lesions from a mask, a segmentation, closed curves or an earlier result."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.lesion_choice import Choice, LabelList
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_from_outlines, lesions_from_voxels, lesions_on
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image, Volume
from LesionSuiteLib.io.findings import LAID_VOXEL_FOR_VOXEL, SEGMENTATION_EDITED
from LesionSuiteLib.io.image_file import UNPLACED, UNSIZED, image_suffix, read_image_file
from LesionSuiteLib.io.images import only_frame, stored_frames
from LesionSuiteLib.io.jim import is_jim_file, read_jim
from LesionSuiteLib.io.lesion_formats import dicom_segmentation, refuse_unread
from LesionSuiteLib.io.markups import read_outlines
from LesionSuiteLib.io.segmentation import is_segmentation, lesions_from_segments
from LesionSuiteLib.io.summary import (
    LABELS_FILE,
    OUTLINES_FILE,
    SEGMENTATION_FILE,
    SUMMARY_FILE,
    read_summary,
)

# Two headers give the same voxel size within this share: they are rounded.
_SAME_SPACING = 1e-3


@checked
def read_lesions(
    path: str | Path,
    image: Image | None = None,
    *,
    segment: str | None = None,
    labels: LabelList | None = None,
    threshold: float | str | None = None,
) -> Lesions:
    """Read lesions from a mask, a segmentation, closed curves or a result folder.

    A binary mask gives a lesion for each connected part, and a label map one for each label.
    docs/formats.md has the rules for each form.

    Parameters
    ----------
    path : str or Path
        A mask, label map or probability map in any image format, a `.seg.nrrd`, a DICOM SEG, a
        `.mrk.json` of closed curves or a folder of them, Jim's `.roi`, or a result folder.
    image : Volume, optional
        The scan on whose grid the lesions are wanted. Curves and Jim's ROIs need it.
    segment : str, optional
        The name of the segment to take from a segmentation or a result folder. By default, all.
    labels : int, iterable of int or str, optional
        The labels, or numbers of segments, that are lesion: `99`, `[1, 2]` or `"1,3-5"`. Each connected
        part of them is a lesion, except that lesions which LesionSuite wrote stay as they are.
    threshold : float, optional
        The value from which a probability map's voxel is lesion, on the map's own scale.

    Returns
    -------
    Lesions
        On the image's grid if one is given, and otherwise on the file's.

    Raises
    ------
    InputError
        If the file cannot be read or is not a mask, the segment is absent, a probability map comes
        without a threshold or curves without an image, or the lesions miss the image.

    Warns
    -----
    Notice
        If, for example, the mask was resampled, looks like whole tissues or has none of the labels, or a
        choice does not apply to the file.
    """
    choice = Choice.of(segment, labels, threshold)
    return _read(Path(path), image, choice)


def read_mask(path: str | Path, image: Volume | None = None) -> Volume:
    """A region such as the brain, as booleans, on the image's grid if one is given.

    Besides the forms of `read_lesions`, it may be a scan that is 0 outside the region.
    """
    return _read(Path(path), image, Choice(region=True)).mask


def _read(path: Path, image: Image | None, choice: Choice) -> Lesions:
    with concerning(path):
        try:
            if (path / SUMMARY_FILE).is_file():
                lesions = _from_result(path, choice)
            elif files := curve_files(path):
                lesions = _from_curves(files, image, choice)
            elif is_jim_file(path):
                lesions = read_jim(path, _require_image(image, "Jim's ROIs"), choice)
            elif path.is_file() and image_suffix(path):
                progress.report(f"Reading {path.name}")
                frames, header = read_image_file(path)
                if is_segmentation(header):
                    lesions = lesions_from_segments(frames, header, choice)
                else:
                    voxels = only_frame(frames)
                    if image and UNPLACED in header:
                        voxels = _laid_on(voxels, image, is_sized=UNSIZED not in header)
                    lesions = lesions_from_voxels(voxels, choice)
            elif found := dicom_segmentation(path):
                from LesionSuiteLib.io.dicom.segmentation import read_dicom_seg

                lesions = read_dicom_seg(found, image, choice)
            else:
                refuse_unread(path)
                lesions = lesions_from_voxels(only_frame(stored_frames(path)), choice)
        except OSError as error:
            raise InputError(f"it cannot be read ({error.strerror}).") from error
        return lesions if image is None else lesions_on(lesions, image)


def _from_curves(files: list[Path], image: Image | None, choice: Choice) -> Lesions:
    choice.pass_over("curves have", segment=True, labels=True)
    image = _require_image(image, "curves")
    return lesions_from_outlines([one for file in files for one in read_outlines(file)], image)


def _require_image(image: Image | None, what: str) -> Image:
    if image is None:
        raise InputError(
            f"{what} have no voxel grid of their own. Give the image they were drawn on (--image)."
        )
    return image


def _laid_on(mask: Volume, image: Image, *, is_sized: bool) -> Volume:
    """A mask whose header does not place it can only have been drawn on the image's own array."""
    is_spaced_alike = np.allclose(mask.spacing, image.spacing, rtol=_SAME_SPACING)
    if (
        (is_sized or is_spaced_alike)
        and np.allclose(mask.to_world((0, 0, 0)), image.to_world((0, 0, 0)))
        and np.allclose(
            mask.index_to_world[:3, :3] / mask.spacing, image.index_to_world[:3, :3] / image.spacing
        )
    ):
        return mask  # The image is of the same kind.
    if mask.shape != image.shape or (is_sized and not is_spaced_alike):
        raise InputError(
            "its header holds no orientation, as in the old Analyze format, and its voxels are not the"
            " image's. Save it as NIfTI from the program that shows it on the scan."
        )
    LAID_VOXEL_FOR_VOXEL.notify()
    return image.like(mask.data)


def holds_outlines(path: Path) -> bool:
    """Whether lesions come as outlines alone, which need the scan that they were drawn on."""
    return bool(curve_files(path)) or is_jim_file(path)


def curve_files(path: Path) -> list[Path]:
    """The markups files that a path stands for; none if it is a mask or a result."""
    if path.is_dir():
        return [] if (path / SUMMARY_FILE).is_file() else sorted(path.glob("[!.]*.mrk.json"))
    return [path] if path.suffix.lower() == ".json" else []


def _from_result(folder: Path, choice: Choice) -> Lesions:
    if LABELS_FILE not in read_summary(folder)["files"]:
        raise InputError("this result holds no lesions. Give the result of a command that outlines them.")
    if choice.segment is not None or choice.labels:
        return _from_segments(folder / SEGMENTATION_FILE, choice)
    choice.pass_over("a result has")
    with concerning(LABELS_FILE):
        stored = only_frame(stored_frames(folder / LABELS_FILE))
        # A single lesion keeps its label too, which a binary mask's would not.
        lesions = Lesions(
            stored.like(stored.data.astype("int32")) if stored.data.dtype.kind in "iu" else stored
        )
    if (folder / SEGMENTATION_FILE).is_file():
        with concerning(SEGMENTATION_FILE):
            segments = _from_segments(folder / SEGMENTATION_FILE, Choice())
        if not np.array_equal(resample(segments.mask, stored, "nearest").data, lesions.mask.data):
            SEGMENTATION_EDITED.notify(name=SEGMENTATION_FILE)
        lesions = replace(lesions, names=segments.names)
    if (folder / OUTLINES_FILE).is_file():
        with concerning(OUTLINES_FILE):
            return replace(lesions, outlines=tuple(read_outlines(folder / OUTLINES_FILE)))
    return lesions


def _from_segments(path: Path, choice: Choice) -> Lesions:
    return lesions_from_segments(*read_image_file(path), choice)
