"""The result of `segment`."""

from LesionSuiteLib.core.intensity import robust_range
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.result import Result, lesion_rows, lesion_totals
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.report.overlay import BLUE, Layer, View, overlay_figure
from LesionSuiteLib.report.plots import size_figures
from LesionSuiteLib.report.regions import with_regions
from LesionSuiteLib.segment.method import Findings

# A judgement: finer than the model's accuracy, and the rounded map compresses far better.
_PROBABILITY_DECIMALS = 3


def segmentation_result(findings: Findings) -> Result:
    """The lesions with their table and pictures, the probability map and the brain mask."""
    flair, t1 = findings.scans.flair, findings.scans.t1
    brain = resample(findings.scans.anatomy.brain, flair)
    found, lesions, confluent = findings.segmentation, findings.lesions, findings.confluent
    rows = [
        row
        | {
            "confluent": label in confluent,
            "centre_count": findings.centres[label],
            "lesion_probability": round(
                float(found.probability.data[tuple(voxels.T)].max()), _PROBABILITY_DECIMALS
            ),
        }
        for row, (label, voxels) in zip(lesion_rows(lesions), lesions.voxels.items(), strict=True)
    ]
    totals = lesion_totals(lesions) | {
        "confluent_count": len(confluent),
        "connected_count": findings.connected_count,
        "centre_count": sum(findings.centres.values()),
        "threshold": found.threshold,
    }
    outlines = Layer("Lesions", lesions)
    views = [View("FLAIR", flair, [Layer("Brain", Lesions(brain), BLUE)]), View("Lesions", flair, [outlines])]
    views += [] if t1 is None else [View("T1", t1, [outlines], robust_range(t1.data[brain.data], low=0))]
    probability = found.probability.like(found.probability.data.round(_PROBABILITY_DECIMALS))
    result = Result(
        title="Automatic lesion segmentation",
        lesions=lesions,
        rows=rows,
        totals=totals,
        figures=[overlay_figure("The slices with most lesion.", views, found.mask), *size_figures(lesions)],
        notes=found.notes,
        files={
            "probability.nii.gz": lambda path: write_volume(path, probability),
            "brain.nii.gz": lambda path: write_volume(path, brain),
        },
    )
    return with_regions(result, findings.image, findings.scans.anatomy)
