"""What a tool hands back for saving: lesions, numbers and pictures, not yet in any file."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.outlines import plane_of, regions_by_slice
from LesionSuiteLib.core.viewing import Viewer

Row = dict[str, Any]
LESION_COLUMNS = ("label", "name", "volume_mm3", "voxels", "centre_r", "centre_a", "centre_s")


@dataclass(frozen=True)
class Figure:
    """A picture for the report. `draw` receives an empty matplotlib figure of `inches` (width, height)."""

    caption: str
    draw: Callable[[Any], None]
    inches: tuple[float, float] = (5.2, 3.6)


@dataclass(frozen=True)
class Chart:
    """A plot that `svg` gives as markup, far quicker than a `Figure`. A `wide` one fills the page."""

    caption: str
    svg: Callable[[], str]
    wide: bool = False


@dataclass(frozen=True)
class Table:
    """A further table in the report, also saved under `file` if that is given.

    `columns` come first, and head the file even if there are no rows. A `folded` table opens on a click.
    """

    title: str
    rows: Sequence[Row]
    file: str = ""
    columns: Sequence[str] = ()
    folded: bool = False


@dataclass(frozen=True, kw_only=True)
class Result:
    """What one run of a tool found, ready for `write_result`. All arguments are keywords.

    Parameters
    ----------
    title : str
        The report's heading.
    lesions : Lesions, optional
        Saved as `lesions.nii.gz`, `lesions.seg.nrrd` and, with outlines, `outlines.mrk.json`.
    rows : sequence of dict, optional
        The rows of `lesions.csv`, each by column name. Names such as `volume_mm3` give the unit.
    totals : mapping of str to object, optional
        Numbers for the whole scan, saved at the top level of `summary.json`.
    figures, tables : sequence, optional
        The report's pictures and further tables, as the tools make them.
    notes : sequence of str, optional
        Statements that every reader of the report should see.
    files : mapping of str to callable, optional
        For each further file's name, a function that writes it to the path it is given.
    answer : str, optional
        The outcome in a sentence or two, with which the report opens.
    viewer : optional
        The scans and outlines that the report lets a reader scroll through, as the tools make it.
    method_notes : collection of str, optional
        Those of `notes` that only describe the method. The report folds them away.
    export_only : collection of str, optional
        Columns that the CSV files have and the report leaves out, besides coordinates and voxel counts.
    dates, review, tracking_uids, inputs : optional
        The visits' dates, how far a reader has come, UIDs for DICOM, and a record's own inputs. Private.
    """

    title: str
    lesions: Lesions | None = None
    rows: Sequence[Row] = ()
    totals: Mapping[str, Any] = field(default_factory=dict)
    figures: Sequence[Figure | Chart] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    files: Mapping[str, Callable[[Path], None]] = field(default_factory=dict)
    answer: str = ""
    viewer: Viewer | None = None
    method_notes: Collection[str] = ()
    export_only: Collection[str] = ()
    dates: Sequence[str] = ()
    review: Mapping[str, Any] = field(default_factory=dict)
    tracking_uids: Mapping[int, str] = field(default_factory=dict)
    inputs: Mapping[str, Any] = field(default_factory=dict)


def lesion_rows(lesions: Lesions) -> list[Row]:
    """The columns that every lesion table starts with."""
    return [
        dict(
            zip(
                LESION_COLUMNS,
                (
                    label,
                    lesions.name(label),
                    lesions.volume_mm3(label),
                    len(voxels),
                    *lesions.centre(label).round(3),
                ),
                strict=True,
            )
        )
        for label, voxels in lesions.voxels.items()
    ]


def lesion_totals(lesions: Lesions) -> dict[str, Any]:
    """The totals that every summary starts with."""
    volume = lesions.volume_mm3()
    return {"lesion_count": len(lesions), "total_volume_mm3": volume, "total_volume_ml": volume / 1000}


def outline_volumes(lesions: Lesions) -> dict[int, float]:
    """Each lesion's area within its sub-pixel outlines times the slice spacing, in mm³."""
    volumes: dict[int, float] = {}
    if lesions.outlines:
        stack = lesions.labels.as_slices(plane_of(lesions.outlines, lesions.labels))
        for regions in regions_by_slice(lesions.outlines, stack).values():
            for label, region in regions.items():
                volumes[label] = volumes.get(label, 0.0) + region.area * stack.voxel_mm3
    return volumes
