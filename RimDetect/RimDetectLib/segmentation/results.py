"""The result of `rim segment`."""

import numpy as np

from LesionSuiteLib.core.intensity import robust_range
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.result import Result, lesion_rows, lesion_totals
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.report.overlay import BLUE, Layer, View, overlay_figure
from LesionSuiteLib.report.plots import size_figures
from RimDetectLib.segmentation.centres import split_lesions
from RimDetectLib.segmentation.parameters import SegmentParameters
from RimDetectLib.segmentation.segment import prepare_scans, segment_lesions


def segmentation_result(
    flair: Volume, t1: Volume | None, brain: Volume | None, parameters: SegmentParameters
) -> Result:
    """Scans as acquired in; distinct lesions on the FLAIR's grid out, with their table and pictures."""
    flair, t1, brain = prepare_scans(flair, t1, brain, aligned=parameters.aligned)
    found = segment_lesions(flair, t1, brain, method=parameters.method, threshold=parameters.threshold)
    lesions, confluent = split_lesions(found.mask, found.probability, method=parameters.method)
    parts = Lesions.from_mask(found.mask)
    if parameters.keep_confluent:
        divided = np.isin(lesions.labels.data, list(confluent))
        lesions, confluent = parts, frozenset(np.unique(parts.labels.data[divided]).tolist())
    rows = [
        row
        | {
            "confluent": label in confluent,
            "lesion_probability": round(float(found.probability.data[tuple(voxels.T)].max()), 3),
        }
        for row, (label, voxels) in zip(lesion_rows(lesions), lesions.voxels.items(), strict=True)
    ]
    totals = lesion_totals(lesions) | {
        "confluent_count": len(confluent),
        "connected_count": len(parts),
        "threshold": found.threshold,
    }
    outlines = Layer("Lesions", lesions)
    views = [View("FLAIR", flair, [Layer("Brain", Lesions(brain), BLUE)]), View("Lesions", flair, [outlines])]
    views += [] if t1 is None else [View("T1", t1, [outlines], robust_range(t1.data[brain.data], low=0))]
    # Three decimals are more than the model knows, and compress far better.
    probability = found.probability.like(found.probability.data.round(3))
    return Result(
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
