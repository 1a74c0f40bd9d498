"""The checks of one scan. docs/validation/quality.md has the values of real scans and of mishaps."""

import weakref
from collections.abc import Iterator

import numpy as np

from LesionSuiteLib.anatomy.survey import Anatomy
from LesionSuiteLib.core.errors import Found, notify
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.quality import findings, measures

# Each limit lies beyond the values of all the public scans.
_LEAST_COVERAGE = 0.9
_MOST_NOISE = 0.16
_MOST_CLIPPED = 0.001
_MOST_GHOSTING = 0.07
_LEAST_CONTRAST_TO_NOISE = 1.5
_THICKEST_MM = 8.0
_WIDEST_MASS_MM, _WIDEST_CAVITY_MM = 20.0, 14.0
# A panel makes its result anew at each verdict.
_known: "weakref.WeakKeyDictionary[Anatomy, tuple[list[Found], float]]" = weakref.WeakKeyDictionary()


def check_scan(anatomy: Anatomy, lesions: Lesions | None = None) -> None:
    """Give a notice for whatever may spoil outlines on a scan. Only a head that the atlas fits is judged."""
    if not anatomy.fits:
        return
    found, noise = _recall_checks(anatomy)
    for one in found:
        notify(one)
    if lesions and noise and anatomy.contrast == "flair":
        signal = anatomy.fine[0]
        peaks = [
            signal.values_at(signal.voxel_at(lesions.labels.to_world(at[:: 1 + len(at) // 200]))).max()
            for at in lesions.voxels.values()
        ]
        if (ratio := (float(np.median(peaks)) - 1) / noise) < _LEAST_CONTRAST_TO_NOISE:
            findings.FAINT_LESIONS.notify(ratio=max(ratio, 0))


def noise_of(anatomy: Anatomy) -> float:
    return _recall_checks(anatomy)[1]


def _recall_checks(anatomy: Anatomy) -> tuple[list[Found], float]:
    if anatomy not in _known:
        noise = measures.measure_noise(anatomy)
        _known[anatomy] = list(_examine(anatomy, noise)), noise
    return _known[anatomy]


def _examine(anatomy: Anatomy, noise: float) -> Iterator[Found]:
    if (share := measures.measure_coverage(anatomy)) < _LEAST_COVERAGE:
        yield findings.PARTIAL_COVERAGE.describe(share=share)
    if noise > _MOST_NOISE:
        yield findings.NOISY.describe(share=noise)
    if (share := measures.measure_clipping(anatomy)) > _MOST_CLIPPED:
        yield findings.CLIPPED.describe(share=share)
    if measures.measure_ghosting(anatomy.scan) > _MOST_GHOSTING:
        yield findings.GHOSTING.describe()
    if (thickness := anatomy.scan.spacing.max()) > _THICKEST_MM:
        yield findings.THICK_SLICES.describe(thickness=thickness)
    bright_mm, dark_mm = measures.measure_masses(anatomy) if anatomy.contrast == "flair" else (0, 0)
    if bright_mm > _WIDEST_MASS_MM:
        yield findings.MASS.describe(size=bright_mm)
    if dark_mm > _WIDEST_CAVITY_MM:
        yield findings.CAVITY.describe(size=dark_mm)
