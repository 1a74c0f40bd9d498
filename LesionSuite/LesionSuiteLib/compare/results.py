"""The result of `compare`, for the command line and the panel alike."""

from dataclasses import replace

import numpy as np

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.compare.parameters import CompareParameters
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import as_counted, with_room_for
from LesionSuiteLib.core.result import LESION_COLUMNS, Result, Row, Table, lesion_rows
from LesionSuiteLib.core.viewing import CloseUp, Layer, View, Viewer, close_up
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.longitudinal.matching import warn_of_unlike_counting
from LesionSuiteLib.metrics import overlap
from LesionSuiteLib.metrics.agreement import DISAGREEMENTS, comparison_plane, disagreement, outline_agreement
from LesionSuiteLib.report.answer import counted, millilitres
from LesionSuiteLib.report.colours import (
    BLUE,
    GREEN,
    PINK,
    YELLOW,
)
from LesionSuiteLib.report.plots import oed_figure
from LesionSuiteLib.report.regions import with_regions
from LesionSuiteLib.report.wording import cell

# A matched lesion is partial if the opposite set marks less than this share of it.
_MOSTLY = 0.5
DISAGREEMENT_COLOURS = {1: GREEN, 2: YELLOW, 3: BLUE, 4: PINK}


@checked
def compare(
    reference: Lesions,
    other: Lesions,
    image: Image | None = None,
    parameters: CompareParameters | None = None,
    *,
    survey: Survey | None = None,
) -> Result:
    """Score the agreement of two sets of lesions, as the `compare` command does.

    Parameters
    ----------
    reference : Lesions
        The lesions that are taken as true.
    other : Lesions
        The lesions to score, on any grid in the same world space.
    image : Volume, optional
        The scan, on whose grid both are compared. Without it they are compared on the reference's,
        widened to hold the other.
    parameters : CompareParameters, optional
        By default, those of the command.
    survey : Survey, optional
        The scan's anatomy, from a panel that has it already. Private.

    Returns
    -------
    Result
        `totals` has the scores that docs/columns.md defines, with NaN for those that are undefined.
        `lesions` and `rows` are those of `other`, each "matched" or "extra".

    Raises
    ------
    InputError
        If either set misses the grid on which they are compared.

    Warns
    -----
    Notice
        If one set divides confluent lesions that the other counts as one.

    References
    ----------
    .. [1] Wack et al., BMC Medical Imaging 2013;13:29 (detection and outline error).
    .. [2] McAusland et al., IEEE Trans Biomed Eng 2010, doi:10.1109/TBME.2010.2055865 (FOE and FUE).
    """
    parameters = parameters or CompareParameters()
    reference = as_counted(
        reference if image else with_room_for(reference, other), image, split_labels=parameters.split_labels
    )
    other = as_counted(other, reference.labels, split_labels=parameters.split_labels)
    warn_of_unlike_counting(reference, other, ("the reference", "the other set"))
    plane = comparison_plane(reference, other, parameters.slice_axis)
    agreement = outline_agreement(reference, other, slice_axis=plane)
    detection = overlap.lesion_detection(reference, other, min_overlap=parameters.min_overlap)
    strict = overlap.msseg_detection(reference.labels, other.labels)
    foe, fue = overlap.estimation_errors(reference.labels, other.labels)
    totals = {
        "dice": overlap.dice(reference.labels, other.labels),
        "si": agreement.si,
        "oer": agreement.oer,
        "oe_mm2": agreement.oe_mm2,
        "de_mm2": agreement.de_mm2,
        "mta_mm2": agreement.mta_mm2,
        "area_correlation": agreement.area_correlation,
        "area_cov": agreement.area_cov,
        "unchanged_roi_percent": agreement.unchanged_percent,
        "edited_roi_percent": agreement.edited_percent,
        "foe": foe,
        "fue": fue,
        "lesion_sensitivity": detection.sensitivity,
        "lesion_precision": detection.precision,
        "lesion_f1": detection.f1,
        "msseg_sensitivity": strict.sensitivity,
        "msseg_precision": strict.precision,
        "msseg_f1": strict.f1,
        "hausdorff95_mm": overlap.hausdorff95(reference.labels, other.labels),
        "reference_count": len(reference),
        "other_count": len(other),
        "reference_volume_mm3": reference.volume_mm3(),
        "other_volume_mm3": other.volume_mm3(),
        "sub_pixel": agreement.sub_pixel,
        "oed": [round(value, 4) for value in agreement.oed],
    }
    reference = replace(reference, names={one: f"Reference: {reference.name(one)}" for one in reference.ids})
    kinds = disagreement(reference, other, slice_axis=plane)
    rows = _matched_rows(other, reference, parameters.min_overlap, "extra")
    reference_rows = _matched_rows(reference, other, parameters.min_overlap, "missed")
    fills = [
        Layer(name, kinds.like(kinds.data == kind), DISAGREEMENT_COLOURS[kind])
        for kind, name in DISAGREEMENTS.items()
    ]
    sets = (reference, reference_rows, "Reference", "Missed", BLUE), (other, rows, "Other", "Extra", PINK)
    outlines, unmatched, partial = list[Layer](), list[list[CloseUp]](), list[CloseUp]()
    for (lesions, listed, whose, alone, colour), agreed_colour in zip(sets, (GREEN, YELLOW), strict=True):
        lone = [row["label"] for row in listed if row["status"] != "matched"]
        outlines += [
            Layer(f"{whose}, matched", lesions, agreed_colour, set(lesions.ids) - set(lone)),
            Layer(alone, lesions, colour, lone),
        ]
        unmatched.append([close_up(lesions, label, alone.lower(), colour) for label in lone])
        partial += [
            close_up(lesions, row["label"], "partial", agreed_colour) for row in listed if row["partial"]
        ]
    missed, extra = unmatched
    viewer = Viewer(
        views=[View("Outlines", image, outlines), View("Disagreement", image, fills)],
        grid=kinds,
        plane=plane,
        focus=kinds.to_world(np.argwhere(kinds.data > 1)),
        close_ups=sorted([*missed, *extra, *partial], key=lambda one: -len(one.positions)) if image else (),
        close_ups_title="Missed, extra and partly matched lesions, the largest first",
    )
    answer = (
        f"Dice {cell('dice', totals['dice'])}. The reference has {counted(len(reference), 'lesion')},"
        f" {millilitres(reference.volume_mm3())} in all; the other set has {counted(len(other), 'lesion')},"
        f" {millilitres(other.volume_mm3())}. It misses {len(missed) or 'none'} of the reference's lesions,"
        f" and adds {len(extra) or 'none'}."
        + f" {counted(len(partial), 'outline').capitalize()} less than half matched."
        * bool(partial)
    )
    result = Result(
        title="Comparison of two segmentations",
        lesions=other,
        rows=rows,
        totals=totals,
        answer=answer,
        viewer=viewer,
        figures=[oed_figure(agreement.oed, "reference", "other")],
        tables=[
            Table(
                "Reference lesions",
                reference_rows,
                "reference.csv",
                (*LESION_COLUMNS, "status", "overlap_percent"),
            )
        ],
        files={"disagreement.nii.gz": lambda path: write_volume(path, kinds)},
    )
    result = with_regions(result, image, survey)
    # The released columns keep their places.
    return replace(
        result, rows=[{key: row[key] for key in sorted(row, key="partial".__eq__)} for row in result.rows]
    )


def _matched_rows(lesions: Lesions, against: Lesions, min_overlap: float, unmatched: str) -> list[Row]:
    shares = overlap.covered_share(lesions, against)
    return [
        row
        | {
            "status": "matched" if shares[row["label"]] > min_overlap else unmatched,
            "overlap_percent": 100 * shares[row["label"]],
            "partial": min_overlap < shares[row["label"]] < _MOSTLY,
        }
        for row in lesion_rows(lesions)
    ]
