"""The result of `segment`."""

from collections.abc import Sequence
from dataclasses import replace

from LesionSuiteLib.anatomy.regions import Place
from LesionSuiteLib.automatic.lesion_model import LesionModel
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.lesions import lesions_from_flat
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.result import LESION_COLUMNS, Result, Row, Table, lesion_rows, lesion_totals
from LesionSuiteLib.core.viewing import Layer, View, Viewer, close_up
from LesionSuiteLib.core.volume import Image, MaskImage
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.longitudinal.course import Course
from LesionSuiteLib.record.calls import Call
from LesionSuiteLib.record.journal import PENDING
from LesionSuiteLib.record.record import Record, ScanMark, voxel_checksum
from LesionSuiteLib.record.review import Review
from LesionSuiteLib.report.answer import answered, counted
from LesionSuiteLib.report.colours import BLUE, ORANGE
from LesionSuiteLib.report.measures import describe_measures, with_standard_space, with_t1
from LesionSuiteLib.report.plots import size_figures
from LesionSuiteLib.report.regions import with_regions
from LesionSuiteLib.report.reviewed import with_record
from LesionSuiteLib.segment.method import Findings, find_lesions, with_lesions
from LesionSuiteLib.segment.parameters import SegmentParameters

# A judgement: finer than the model's accuracy, and the rounded map compresses far better.
_PROBABILITY_DECIMALS = 3
# A lesion is called doubtful if the odds that a rater marks it are under two to one.
_SURE = 2 / 3
_UNREVIEWED = "unreviewed"
_OTHER_MODEL = (
    "These lesions were found automatically by another model than is in use now. They and their probabilities"
    " are as they were saved; only probability.nii.gz comes from the present model."
)


@checked
def segment(
    flair: Image,
    t1: Image | None = None,
    parameters: SegmentParameters | None = None,
    *,
    brain: MaskImage | None = None,
    lesion_model: LesionModel | None = None,
) -> Result:
    """Find lesions without a rater, as the `segment` command does.

    Parameters
    ----------
    flair, t1 : Volume
        Scans of one visit, with or without the skull, each on its own grid. The T1 is optional.
    parameters : SegmentParameters, optional
        By default, those of the command.
    brain : Volume, optional
        A brain mask on any grid, in place of the automatic one.
    lesion_model : LesionModel, optional
        From `read_lesion_model`, in place of the shipped network.

    Returns
    -------
    Result
        `lesions` lie on the FLAIR's grid. docs/columns.md lists the columns and totals.

    Raises
    ------
    InputError
        If a scan is blank, or the brain mask is empty or misses the FLAIR.
    """
    parameters = parameters or SegmentParameters()
    findings = find_lesions(flair, t1, brain, parameters, lesion_model)
    result = segmentation_result(findings)
    result = with_standard_space(result, findings.scans.anatomy) if parameters.standard_space else result
    return with_record(result, Review(record_of(findings, result.rows, brain)))


def record_of(findings: Findings, rows: Sequence[Row], brain: MaskImage | None) -> Record:
    """`rows` are those of their result, and `brain` is the mask that was given."""
    places = {row["label"]: Place(row.get("region"), row.get("side")) for row in rows}
    course = Course(
        automatic=True,
        visits=[findings.lesions],
        places=places,
        last_label=max(places, default=0),
        lesion_models=tuple(filter(None, [findings.segmentation.model_identity])),
    )
    chances = {row["label"]: row["lesion_probability"] for row in rows}
    mark = ScanMark(voxel_checksum(finite_image(findings.image)))
    brains, signal = {} if brain is None else {0: brain}, findings.scans.t1_signal
    ventricles = {0: findings.scans.anatomy.ventricle_volume_mm3}
    return Record(
        course,
        [mark],
        brains,
        chances,
        findings.segmentation.notes,
        {},
        ventricles,
        {0: signal} if signal else {},
    )


def status_of(call: Call) -> str:
    return _UNREVIEWED if call.verdict == PENDING else call.verdict


def reviewed_result(findings: Findings, parameters: SegmentParameters, review: Review) -> Result:
    """The command's result for the lesions as a reader has left them, with a table of the rejected ones."""
    calls, grid = {one.lesion or 0: one for one in review.calls()}, review.record.grids[0]
    gone = {label: review.extent_of(one) for label, one in calls.items() if not one.counts}
    result, rejected = (
        segmentation_result(with_lesions(findings, lesions, parameters))
        for lesions in (review.lesions(0), lesions_from_flat(grid, gone, review.now.names))
    )
    rows = [row | {"status": status_of(calls[row["label"]])} for row in result.rows]
    waiting = sum(row["status"] == _UNREVIEWED for row in rows)
    result = replace(
        result,
        rows=rows,
        totals={**result.totals, "rejected_count": len(gone), "unreviewed_count": waiting},
        tables=[*result.tables, Table("Rejected lesions", rejected.rows, "rejected.csv", LESION_COLUMNS)],
    )
    if review.journal.standing:
        rejections = f"The reader rejected {counted(len(gone), 'other lesion')}. " * bool(gone)
        result = answered(result, after=f"{rejections}{describe_measures(result.totals)}".strip())
    if parameters.standard_space:
        result = with_standard_space(result, findings.scans.anatomy)
    return with_record(result, review)


def segmentation_result(findings: Findings) -> Result:
    """The lesions with their table and pictures, the probability map and the brain mask."""
    flair, t1 = findings.scans.flair, findings.scans.t1
    brain = resample(findings.scans.anatomy.brain, flair)
    found, lesions, confluent = findings.segmentation, findings.lesions, findings.confluent
    other = findings.outlined_by
    chances = {label: found.chance_of(voxels) for label, voxels in lesions.voxels.items()} | dict(
        other.chances if other else {}
    )
    rows: list[Row] = [
        row
        | {
            "confluent": label in confluent,
            "lesion_probability": round(chances[label], _PROBABILITY_DECIMALS),
            "centre_count": findings.centres[label],
        }
        for row, label in zip(lesion_rows(lesions), lesions.voxels, strict=True)
    ]
    totals = lesion_totals(lesions) | {
        "confluent_count": len(confluent),
        "connected_count": findings.connected_count,
        "centre_count": sum(findings.centres.values()),
        "threshold": other.threshold if other else found.threshold,
        "lesion_model": other.identity if other else found.model_identity,
    }
    low, high = totals["volume_low_mm3"], totals["volume_high_mm3"] = _load_range(findings)
    sureness = {row["label"]: row["lesion_probability"] for row in rows}
    doubtful = sorted((one for one in sureness if sureness[one] < _SURE), key=sureness.__getitem__)
    layers = [
        Layer("Lesions", lesions, ORANGE, sureness.keys() - doubtful),
        Layer("Doubtful", lesions, BLUE, doubtful),
    ]
    viewer = Viewer(
        views=[View(name, scan, layers) for name, scan in (("FLAIR", flair), ("T1", t1)) if scan is not None],
        grid=flair,
        focus=lesions.positions(),
        close_ups=[close_up(lesions, label, f"{sureness[label]:.2f}", BLUE) for label in doubtful],
        close_ups_title="Doubtful lesions, the least probable first",
    )
    probability = found.probability.like(found.probability.data.round(_PROBABILITY_DECIMALS))
    result = Result(
        title="Automatic lesion segmentation",
        lesions=lesions,
        rows=rows,
        totals=totals,
        figures=size_figures(lesions),
        viewer=viewer,
        notes=[_OTHER_MODEL] if other else found.notes,
        method_notes=found.notes,
        export_only=("confluent", "centre_count"),
        files={
            "probability.nii.gz": lambda path: write_volume(path, probability),
            "brain.nii.gz": lambda path: write_volume(path, brain),
        },
    )
    caution = f"Outlined automatically; {len(doubtful) or 'none'} of them doubtful." if len(lesions) else ""
    if caution and low is not None and high is not None:
        caution += f" An expert would probably outline {low / 1000:.1f} to {high / 1000:.1f} mL."
    result = with_t1(with_regions(result, findings.image, findings.scans.anatomy), findings.scans.t1_signal)
    return answered(result, after=f"{caution} {describe_measures(result.totals)}".strip())


def _load_range(findings: Findings) -> tuple[float, float] | tuple[None, None]:
    """Where a rater's load probably lies. The paper's method cannot tell."""
    found, volume_mm3 = findings.segmentation, findings.lesions.volume_mm3()
    if found.model is None or findings.outlined_by:
        return None, None
    margin = found.model.calibration.margin_mm3(found.probability)
    return round(max(volume_mm3 - margin, 0), 0), round(volume_mm3 + margin, 0)
