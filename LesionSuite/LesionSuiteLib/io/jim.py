"""Jim's ROIs on their scan.

A file holds no geometry, and Jim's manual does not say how it turns a scan that is stored another way than
it is shown. Public programs take the slices as stored, and x and y as radiologists view them. That is the
usual layout here, and the scan itself is asked whether it is right.

- Irregular, hollow, spline, rectangular and elliptical ROIs are read. Deleted ones, markers, lines and texts
  are left out. A shape whose area is not the one that the file states gives a warning.
- ROIs that touch form one lesion. If all are annotated as `Lesion 7`, as written here, that is their label.
  `--segment` takes the ROIs with one annotation.
- Coordinates are mm from the middle of the slice. Slices are taken to count from 1 as they are stored, with x
  to the right and y down as radiologists view them.
- Programs differ in that, so the ROIs are compared with the scan. If they clearly fit it only mirrored,
  upside down or in the opposite order of slices, they are read so, and `--jim-out` writes them back so. That
  gives a warning, and so do ROIs that fit in several ways or in none.
- A lesion without sub-pixel outlines is written as the edge of its voxels. After a panel's export, run
  `measure` on the folder, with `--image` and `--jim-out`.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import shapely

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesion_choice import Choice, listed
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_from_outlines, lesions_on
from LesionSuiteLib.core.outlines import (
    Region,
    lie_in_slices,
    outlines_of,
    pixels_inside,
    polygons,
    region_from_mask,
    regions_by_slice,
)
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.io.findings import ROIS_AMBIGUOUS, ROIS_NOT_BRIGHT, ROIS_TURNED
from LesionSuiteLib.io.jim_text import Roi, format_rois, parse_rois
from LesionSuiteLib.io.text import read_text, write_text

JIM_FILE = "lesions.roi"
_OPENING_BYTES = 2048
_OWN_NAME = re.compile(r"Lesion ([1-9]\d{0,8})")
_FLIPS = ("in the opposite order of slices", "upside down", "mirrored")

# All of these are judgements.
# Outlines are compared with a band around them, this many pixels wide.
_BAND_PIXELS = 2
# So many of the largest are enough to tell.
_MOST_COMPARED = 40
# Lesions stand out from their band by at least this many SDs, on average.
_LEAST_CONTRAST = 0.8
# Another layout than the usual one has to fit this many times better to be taken, and is in doubt if the
# usual one fits no more than this many times better than it.
_CLEARLY_BETTER = 1.5


def is_jim_file(path: Path) -> bool:
    """By its first words or else its name, which ImageJ's files have too. A file without ROIs is empty."""
    if not path.is_file():
        return False
    with suppress(OSError), path.open("rb") as file:
        opening = file.read(_OPENING_BYTES)
        begins = re.match(rb"(?i)\W*begin\s+\w+\s+roi", opening.replace(b"\0", b""))
        return bool(begins) or (path.suffix.lower() == ".roi" and not opening.startswith(b"Iout"))
    return False


def read_jim(path: Path, image: Image, choice: Choice) -> Lesions:
    """ROIs that touch form one lesion, unless all are annotated with their labels as `write_jim` does it."""
    choice.pass_over("Jim's ROIs have", labels=True)
    rois = parse_rois(read_text(path))
    stack = _layouts(image)[_layout_name(rois, image)]
    if choice.segment is not None:
        names = dict.fromkeys(roi.annotation for roi in rois)
        rois = [roi for roi in rois if roi.annotation.casefold() == choice.segment.casefold()]
        if not rois:
            raise InputError(
                f"no ROI is annotated {choice.segment!r}. There are: {listed(map(repr, names))}."
            )
    labels = [int(found[1]) if (found := _OWN_NAME.fullmatch(roi.annotation)) else 0 for roi in rois]
    groups: dict[tuple[int, int], list[Region]] = defaultdict(list)
    for roi, label in zip(rois, labels if all(labels) else [0] * len(rois), strict=True):
        groups[label, roi.slice_number - 1].append(_in_pixels(roi.region, stack))
    # In Jim, an ROI within another is no hole.
    outlines = [
        outline
        for (label, index), regions in groups.items()
        for outline in outlines_of(shapely.union_all(regions), label, index, stack)
    ]
    return lesions_from_outlines(outlines, image)


def write_jim(path: Path, lesions: Lesions, stack: Image) -> None:
    """`stack` is the scan as `jim_layout` gives it. A lesion without outlines gets its voxels' edge."""
    lesions = lesions_on(lesions, stack)
    outlined = regions_by_slice(lesions.outlines, stack) if lie_in_slices(lesions.outlines, stack) else {}
    regions = {(label, index): one for index, some in outlined.items() for label, one in some.items()}
    for label, voxels in lesions.voxels.items():
        for index in np.unique(voxels[:, 0]).tolist():
            if (label, index) not in regions:
                regions[label, index] = region_from_mask(lesions.labels.data[index] == label)
    centre, size = _centre(stack), stack.spacing[:0:-1]
    rois = [
        (
            Roi(index + 1, shapely.transform(part, lambda xy: (xy - centre) * size), f"Lesion {label}"),
            stack.data[index][pixels_inside(part, stack.shape[1:])],
        )
        for (label, index), region in sorted(regions.items())
        for part in polygons(region)
    ]
    write_text(path, format_rois(rois))


def jim_layout(image: Image, given: tuple[Path, Image] | None = None) -> Image:
    """The scan with Jim's slices, rows and columns: the usual ones, or those of a file on its own scan."""
    layouts = _layouts(image)
    name = _layout_name(parse_rois(read_text(given[0])), given[1]) if given else ""
    return layouts.get(name, layouts[""])


def _layouts(image: Image) -> dict[str, Image]:
    """Each way in which Jim may have shown the scan, by how it differs from the usual one."""
    views = [image.slices_view(plane) for plane in ("axial", "coronal", "sagittal")]
    steps = [np.linalg.solve(image.index_to_world, view.index_to_world).round() for view in views]
    shown, step = next((view, step) for view, step in zip(views, steps, strict=True) if step[0, 0])
    usual = shown.cropped(np.s_[:: int(step[0, 0]), :, :])
    bases = (
        {"": usual}
        if step[1, 1]
        else {"": usual, "with rows and columns exchanged": _swap_rows_and_columns(usual)}
    )
    return {
        ", ".join(filter(None, [name, *itertools.compress(_FLIPS, flips)])): base.cropped(
            tuple(slice(None, None, -1 if flip else 1) for flip in flips)
        )
        for name, base in bases.items()
        for flips in itertools.product((False, True), repeat=3)
    }


def _swap_rows_and_columns(stack: Image) -> Image:
    return Image(stack.data.swapaxes(1, 2), stack.index_to_world[:, [0, 2, 1, 3]])


def _layout_name(rois: Sequence[Roi], image: Image) -> str:
    """The usual layout's, unless the ROIs clearly stand out from the scan in another."""
    if (last := max((roi.slice_number for roi in rois), default=0)) > image.shape[0]:
        raise InputError(
            f"it has an ROI on slice {last}, and the scan has {image.shape[0]} slices."
            " Give the very file that the ROIs were drawn on."
        )
    largest = sorted((roi for roi in rois if roi.region.area), key=lambda roi: -roi.region.area)[
        :_MOST_COMPARED
    ]
    if not largest:
        return ""
    contrasts = {name: _contrast(largest, stack) for name, stack in _layouts(image).items()}
    usual = contrasts.pop("")
    name, best = max(contrasts.items(), key=lambda pair: pair[1])
    if best > max(_LEAST_CONTRAST, _CLEARLY_BETTER * usual):
        ROIS_TURNED.notify(name=name)
        return name
    if usual < _LEAST_CONTRAST:
        ROIS_NOT_BRIGHT.notify()
    elif _CLEARLY_BETTER * best > usual:
        ROIS_AMBIGUOUS.notify(name=name)
    return ""


def _contrast(rois: Sequence[Roi], stack: Image) -> float:
    """By how many SDs the ROIs are brighter, or all darker, than the bands around them."""
    effects = []
    for roi in rois:
        region, pixels = _in_pixels(roi.region, stack), stack.data[roi.slice_number - 1]
        inside, band = (
            pixels[pixels_inside(part, pixels.shape)].astype(float)
            for part in (region, region.buffer(_BAND_PIXELS).difference(region))
        )
        if inside.size and band.size:
            # Without the floor, one lesion in a scan without noise would outweigh all others.
            difference = inside.mean() - band.mean()
            spread = max(np.sqrt((inside.var() + band.var()) / 2), abs(difference) / 4)
            effects.append(difference / spread if spread else 0.0)
    return abs(sum(effects)) / len(rois)


def _centre(stack: Image) -> Array:
    return np.asarray((np.array(stack.shape[:0:-1]) - 1) / 2)


def _in_pixels(region: Region, stack: Image) -> Region:
    return shapely.transform(region, lambda xy: xy / stack.spacing[:0:-1] + _centre(stack))
