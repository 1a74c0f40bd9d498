"""The result of `segment`."""

from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.result import Result, Row, lesion_rows, lesion_totals
from LesionSuiteLib.core.viewing import Layer, View, Viewer, close_up
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.report.answer import answered
from LesionSuiteLib.report.colours import BLUE, ORANGE
from LesionSuiteLib.report.plots import size_figures
from LesionSuiteLib.report.regions import with_regions
from LesionSuiteLib.segment.method import Findings

# A judgement: finer than the model's accuracy, and the rounded map compresses far better.
_PROBABILITY_DECIMALS = 3
# A lesion whose probability stays below this is called doubtful. On the two clinical scans, 8 of the 20
# below it touch no expert's lesion, and 3 of the other 32.
_SURE = 0.6


def segmentation_result(findings: Findings) -> Result:
    """The lesions with their table and pictures, the probability map and the brain mask."""
    flair, t1 = findings.scans.flair, findings.scans.t1
    brain = resample(findings.scans.anatomy.brain, flair)
    found, lesions, confluent = findings.segmentation, findings.lesions, findings.confluent
    rows: list[Row] = [
        row
        | {
            "confluent": label in confluent,
            "lesion_probability": round(
                float(found.probability.data[tuple(voxels.T)].max()), _PROBABILITY_DECIMALS
            ),
            "centre_count": findings.centres[label],
        }
        for row, (label, voxels) in zip(lesion_rows(lesions), lesions.voxels.items(), strict=True)
    ]
    totals = lesion_totals(lesions) | {
        "confluent_count": len(confluent),
        "connected_count": findings.connected_count,
        "centre_count": sum(findings.centres.values()),
        "threshold": found.threshold,
    }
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
        notes=found.notes,
        method_notes=found.notes,
        export_only=("confluent", "centre_count"),
        files={
            "probability.nii.gz": lambda path: write_volume(path, probability),
            "brain.nii.gz": lambda path: write_volume(path, brain),
        },
    )
    caution = f"Outlined automatically; {len(doubtful) or 'none'} of them doubtful." if len(lesions) else ""
    return answered(with_regions(result, findings.image, findings.scans.anatomy), after=caution)
