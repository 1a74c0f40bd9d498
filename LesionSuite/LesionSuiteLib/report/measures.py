"""What a study takes from its lesions besides their load: black holes, and their place in standard space."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from LesionSuiteLib.anatomy.survey import Anatomy
from LesionSuiteLib.anatomy.t1_signal import COLUMNS, T1Signal
from LesionSuiteLib.core.resample import resample_labels
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.core.volume import Volume, apply_transform
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.io.segmentation import compact_labels
from LesionSuiteLib.io.transforms import write_transform
from LesionSuiteLib.report.answer import counted, millilitres
from LesionSuiteLib.report.findings import NO_STANDARD_SPACE

STANDARD_FILE, STANDARD_TRANSFORM_FILE = "standard-lesions.nii.gz", "scan-to-standard.tfm"
_STANDARD_COLUMNS = ("standard_r", "standard_a", "standard_s")
_BY_SEQUENCE = (
    "A lesion is T1-hypointense where it is darker than the cortex, which has {:.0%} of white matter's signal"
    " here. That depends on the sequence, so compare only scans of one protocol."
)


def standard_grid() -> Volume:
    """That of the ICBM152 2009a template."""
    matrix = np.eye(4)
    matrix[:3, 3] = -98, -134, -72
    return Volume.from_ijk(np.broadcast_to(np.uint8(0), (189, 233, 197)), matrix)


def with_t1(result: Result, signal: T1Signal | None) -> Result:
    if signal is None or result.lesions is None:
        return result
    columns = signal.measure(result.lesions)
    notes = [] if signal.cortex is None else [_BY_SEQUENCE.format(signal.cortex)]
    return replace(
        result,
        rows=[row | columns.get(row["label"], dict.fromkeys(COLUMNS)) for row in result.rows],
        totals={**result.totals, **signal.totals(columns)},
        notes=[*result.notes, *notes],
        method_notes=[*result.method_notes, *notes],
    )


def with_standard_space(result: Result, anatomy: Anatomy | None) -> Result:
    """The transform is the atlas's affine placement, so that any program can repeat the resampling."""
    lesions, matrix = result.lesions, anatomy.placement if anatomy and anatomy.fits else None
    if lesions is None or matrix is None:
        NO_STANDARD_SPACE.notify()
        return replace(result, rows=[row | dict.fromkeys(_STANDARD_COLUMNS) for row in result.rows])
    centres = (
        apply_transform(matrix, np.array([row[f"centre_{axis}"] for axis in "ras"])) for row in result.rows
    )
    files: dict[str, Any] = {
        STANDARD_FILE: lambda path: write_volume(
            path, resample_labels(compact_labels(lesions).moved(matrix), standard_grid())
        ),
        STANDARD_TRANSFORM_FILE: partial(write_transform, moving_to_fixed=matrix),
    }
    rows = [
        row | dict(zip(_STANDARD_COLUMNS, centre.round(1).tolist(), strict=True))
        for row, centre in zip(result.rows, centres, strict=True)
    ]
    return replace(result, rows=rows, files={**result.files, **files})


def describe_measures(totals: Mapping[str, Any], first_ventricles_mm3: float | None = None) -> str:
    """A sentence for each of those that were made or asked for."""
    texts = []
    if (count := totals.get("t1_hypointense_count")) is not None:
        volume = f" ({millilitres(totals['t1_hypointense_volume_mm3'])})" * bool(count)
        texts.append(f"On T1: {counted(count, 'hypointense lesion')}{volume}.")
    elif "t1_hypointense_count" in totals:
        texts.append("The T1 does not tell which lesions are hypointense.")
    if (mm3 := totals.get("ventricle_volume_mm3")) is not None:
        first = f", at first {first_ventricles_mm3 / 1000:.0f} mL" if first_ventricles_mm3 else ""
        texts.append(f"Ventricles {mm3 / 1000:.0f} mL{first}.")
    return " ".join(texts)
