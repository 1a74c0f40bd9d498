"""The results of `measure` and `compare`, for the command line and the panel alike."""

import numpy as np

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_on, with_room_for
from LesionSuiteLib.core.outlines import plane_of, regions_by_slice
from LesionSuiteLib.core.result import LESION_COLUMNS, Result, Row, Table, lesion_rows, lesion_totals
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.metrics import overlap
from LesionSuiteLib.metrics.agreement import DISAGREEMENTS, comparison_plane, disagreement, outline_agreement
from LesionSuiteLib.metrics.parameters import CompareParameters, MeasureParameters
from LesionSuiteLib.report.overlay import BLUE, GREEN, PINK, YELLOW, Layer, View, overlay_figure
from LesionSuiteLib.report.plots import oed_figure, size_figures

DISAGREEMENT_COLOURS = {1: GREEN, 2: YELLOW, 3: BLUE, 4: PINK}


def outline_volumes(lesions: Lesions) -> dict[int, float]:
    """Each lesion's area within its sub-pixel outlines times the slice spacing, in mm³."""
    volumes: dict[int, float] = {}
    if lesions.outlines:
        stack = lesions.labels.as_slices(plane_of(lesions.outlines, lesions.labels))
        for regions in regions_by_slice(lesions.outlines, stack).values():
            for label, region in regions.items():
                volumes[label] = volumes.get(label, 0.0) + region.area * stack.voxel_mm3
    return volumes


def measure(
    lesions: Lesions, image: Volume | None = None, parameters: MeasureParameters | None = None
) -> Result:
    """Count, load and a row for each lesion; with an image, also each lesion's intensity."""
    parameters = parameters or MeasureParameters()
    lesions = _prepared(lesions, image, parameters)
    rows, totals = lesion_rows(lesions), lesion_totals(lesions)
    drawn = outline_volumes(lesions)
    for row in rows:
        if drawn:
            row["outline_volume_mm3"] = drawn.get(row["label"], 0.0)
        if image is not None:
            values = image.data[tuple(lesions.voxels[row["label"]].T)]
            row |= {"mean_intensity": float(values.mean(dtype=float)), "max_intensity": float(values.max())}
    if drawn:
        totals["outline_volume_mm3"] = sum(drawn.values())
    view = _view("Lesions", image, lesions, [Layer("Lesions", lesions)])
    plane = comparison_plane(lesions, lesions, parameters.slice_axis)
    picture = overlay_figure("The slices with most lesion.", [view], lesions.labels, slice_axis=plane)
    return Result(
        title="Lesion measurement",
        lesions=lesions,
        rows=rows,
        totals=totals,
        figures=[picture, *size_figures(lesions)],
    )


def compare(
    reference: Lesions,
    other: Lesions,
    image: Volume | None = None,
    parameters: CompareParameters | None = None,
) -> Result:
    """Every agreement score. The result's lesions are the other's, on the image's or the reference's grid."""
    parameters = parameters or CompareParameters()
    reference = _prepared(reference if image else with_room_for(reference, other), image, parameters)
    other = _prepared(other, reference.labels, parameters)
    plane = comparison_plane(reference, other, parameters.slice_axis)
    agreement = outline_agreement(reference, other, slice_axis=plane)
    detection = overlap.lesion_detection(reference, other, min_overlap=parameters.min_overlap)
    foe, fue = overlap.estimation_errors(reference.labels, other.labels)
    totals = {
        "dice": overlap.dice(reference.labels, other.labels),
        "si": agreement.si,
        "oer": agreement.oer,
        "oe_mm2": agreement.oe_mm2,
        "de_mm2": agreement.de_mm2,
        "mta_mm2": agreement.mta_mm2,
        "foe": foe,
        "fue": fue,
        "lesion_sensitivity": detection.sensitivity,
        "lesion_precision": detection.precision,
        "lesion_f1": detection.f1,
        "hausdorff95_mm": overlap.hausdorff95(reference.labels, other.labels),
        "reference_count": len(reference),
        "other_count": len(other),
        "reference_volume_mm3": reference.volume_mm3(),
        "other_volume_mm3": other.volume_mm3(),
        "sub_pixel": agreement.sub_pixel,
        "oed": [round(value, 4) for value in agreement.oed],
    }
    kinds = disagreement(reference, other, slice_axis=plane)
    fills = [
        Layer(name, Lesions(kinds.like(kinds.data == kind)), DISAGREEMENT_COLOURS[kind], filled=True)
        for kind, name in DISAGREEMENTS.items()
    ]
    views = [
        _view(
            "Outlines",
            image,
            reference,
            [Layer("Reference", reference, BLUE), Layer("Other", other, PINK)],
        ),
        _view("Disagreement", image, reference, fills),
    ]
    focus = kinds.like(kinds.data > (1 if kinds.data.max() > 1 else 0))
    return Result(
        title="Comparison of two segmentations",
        lesions=other,
        rows=_matched_rows(other, reference, parameters.min_overlap, "extra"),
        totals=totals,
        figures=[
            overlay_figure("The slices with most disagreement.", views, focus, slice_axis=plane),
            oed_figure(agreement.oed, "reference", "other"),
        ],
        tables=[
            Table(
                "Reference lesions",
                _matched_rows(reference, other, parameters.min_overlap, "missed"),
                "reference.csv",
                (*LESION_COLUMNS, "status", "overlap_percent"),
            )
        ],
        files={"disagreement.nii.gz": lambda path: write_volume(path, kinds)},
    )


def _prepared(lesions: Lesions, image: Volume | None, parameters: MeasureParameters) -> Lesions:
    lesions = lesions if image is None else lesions_on(lesions, image)
    return Lesions.from_mask(lesions.labels) if parameters.split_labels else lesions


def _view(title: str, image: Volume | None, lesions: Lesions, layers: list[Layer]) -> View:
    if image is not None:
        return View(title, image, layers)
    return View(title, lesions.labels.like(np.zeros(lesions.labels.shape, np.uint8)), layers, (-1, 7))


def _matched_rows(lesions: Lesions, against: Lesions, min_overlap: float, unmatched: str) -> list[Row]:
    shares = overlap.covered_share(lesions, against)
    return [
        row
        | {
            "status": "matched" if shares[row["label"]] > min_overlap else unmatched,
            "overlap_percent": 100 * shares[row["label"]],
        }
        for row in lesion_rows(lesions)
    ]
