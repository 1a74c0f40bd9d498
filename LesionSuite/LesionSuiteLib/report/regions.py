"""Each lesion's region, side and longest diameter in a result, and the totals by region."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from LesionSuiteLib.anatomy.checks import check_fit
from LesionSuiteLib.anatomy.regions import REGIONS, Place, place_of
from LesionSuiteLib.anatomy.survey import Anatomy, Survey
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.result import Result, Row, Table
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.quality.scans import check_scan
from LesionSuiteLib.report.brain_only import shown_brain

PLACE_COLUMNS = ("region", "side", "longest_diameter_mm")
REGION_TOTALS = tuple(f"{region}_{what}" for region in REGIONS for what in ("count", "volume_ml"))
VENTRICLES = "ventricle_volume_mm3"
_NO_REGIONS = "Regions and sides are left empty, as the atlas cannot be placed on this scan."


def with_regions(
    result: Result, image: Image | None, anatomy: Anatomy | Survey | None = None, *, is_checked: bool = False
) -> Result:
    """The result with the places of its lesions, which lie over `image`. Without an image it is unchanged.

    Its viewer learns where the brain is. The scan is checked too, unless it `is_checked`; of an `Anatomy`,
    the fit has been.
    """
    lesions = result.lesions
    if image is None or lesions is None:
        return result
    if not isinstance(anatomy, Anatomy):
        try:
            anatomy = (anatomy or Survey(image)).find_for(image)
            if not is_checked:
                check_fit(anatomy)
        except InputError:
            anatomy = None
    if anatomy is not None and not is_checked:
        check_scan(anatomy, lesions)
    if result.viewer is not None:
        result = replace(result, viewer=replace(result.viewer, brain=shown_brain(anatomy)))
    rows = placed_rows(result.rows, lesions, anatomy)
    result = replace(result, totals={**result.totals, VENTRICLES: anatomy and anatomy.ventricle_volume_mm3})
    if anatomy is None or not anatomy.fits:
        totals = {**result.totals, **dict.fromkeys(REGION_TOTALS)}
        return replace(result, rows=rows, totals=totals, notes=[*result.notes, _NO_REGIONS])
    return with_places(result, rows)


def with_places(result: Result, rows: Sequence[Row]) -> Result:
    """The result with these rows, which have their places, and with the totals by region."""
    present = [row for row in rows if result.lesions and row["label"] in result.lesions.voxels]
    listed = [_region_row(region, present) for region in REGIONS]
    totals = totals_by_region((row["region"], row["volume_mm3"]) for row in present)
    if any(row["region"] is None for row in present):
        listed.append(_region_row(None, present) | {"region": "outside the brain"})
    return replace(
        result,
        rows=rows,
        totals={**result.totals, **totals},
        tables=[*result.tables, Table("By region", listed, folded=True)],
    )


def totals_by_region(volumes: Iterable[tuple[str | None, float]]) -> dict[str, float]:
    """From each lesion's region and its volume in mm³."""
    rows = [{"region": region, "volume_mm3": volume} for region, volume in volumes]
    values = (value for region in REGIONS for value in list(_region_row(region, rows).values())[1:])
    return dict(zip(REGION_TOTALS, values, strict=True))


def placed_rows(rows: Sequence[Row], lesions: Lesions, anatomy: Anatomy | None) -> list[Row]:
    """The rows with three more columns, which are empty where they cannot be told or the lesion is gone.

    A row that has its region and side already keeps them.
    """

    def columns(row: Row) -> Row:
        if (label := row["label"]) not in lesions.voxels:
            return {key: row.get(key) for key in PLACE_COLUMNS}
        place = Place(row.get("region"), row.get("side"))
        if place.side is None:
            place = place_of(anatomy, lesions.labels.to_world(lesions.voxels[label]))
        return place._asdict() | {"longest_diameter_mm": round(lesions.longest_diameter_mm(label), 2)}

    return [
        {key: row[key] for key in row if key not in PLACE_COLUMNS}
        | dict.fromkeys(PLACE_COLUMNS)
        | columns(row)
        for row in rows
    ]


def _region_row(region: str | None, rows: Sequence[Row]) -> Row:
    volumes = [row["volume_mm3"] for row in rows if row["region"] == region]
    return {"region": region, "count": len(volumes), "volume_ml": sum(volumes) / 1000}
