"""What a tool hands back for saving: lesions, numbers and pictures, not yet in any file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.outlines import plane_of, regions_by_slice

Row = dict[str, Any]
LESION_COLUMNS = ("label", "name", "volume_mm3", "voxels", "centre_r", "centre_a", "centre_s")


@dataclass(frozen=True)
class Figure:
    """A picture for the report. `draw` receives an empty matplotlib figure of `inches` (width, height)."""

    caption: str
    draw: Callable[[Any], None]
    inches: tuple[float, float] = (5.2, 3.6)


@dataclass(frozen=True)
class Table:
    """A further table in the report, also saved under `file` if that is given.

    `columns` come first, and head the file even if there are no rows.
    """

    title: str
    rows: Sequence[Row]
    file: str = ""
    columns: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Result:
    """One run of a tool.

    `rows` become `lesions.csv`, `totals` go to the top level of `summary.json`, `notes` are
    statements that every reader of the report should see, and `files` maps the name of each
    further file to a function that writes it.
    """

    title: str
    lesions: Lesions | None = None
    rows: Sequence[Row] = ()
    totals: Mapping[str, Any] = field(default_factory=dict)
    figures: Sequence[Figure] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    files: Mapping[str, Callable[[Path], None]] = field(default_factory=dict)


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
