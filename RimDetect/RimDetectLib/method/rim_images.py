"""The images that lesions are measured on: filtered phase and susceptibility, with their sign settled."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Intensities, Mask
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.memory import release_memory
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image, MaskImage, bounding_box
from RimDetectLib.findings import PHASE_FILTERED, PHASE_SIGN_ASSUMED, PHASE_SIGN_DISPUTED, VEINS_DARK
from RimDetectLib.method.coregistration import Scans
from RimDetectLib.method.phase_unwrapping import Phase, blank_regions, has_signal, is_enough, phase_laplacian
from RimDetectLib.method.scanner_filter import scanner_filter
from RimDetectLib.method.susceptibility import Detail, LocalField, deep_tissue, tissue_sd
from RimDetectLib.method.veins import vein_polarity
from RimDetectLib.parameters import ScanParameters

# The `vein_polarity` from which the sign is trusted: noise alone stays below it. It was designed with
# a real crop in view, which gives 0.73 (docs/validation/rim.md).
_CLEAR_POLARITY = 0.25
_SIGNS = {"positive": 1, "negative": -1}
# Phase that keeps this share of its interquartile range through the high-pass filter had no background
# field, and so was filtered already. A judgement.
_FILTERED_SHARE = 0.6
# About this many voxels are sampled for that range. A judgement, for speed.
_SAMPLE_VOXELS = 200_000


@dataclass(frozen=True, eq=False)
class Maps:
    """Images of the brain's box in display order, zero beyond `usable`.

    Iron is dark on `phase`, as in the paper, and bright on `susceptibility`, whose `tissue_sd` is
    the unit of contrast. `facts` says how the input was read.
    """

    phase: Image | None
    susceptibility: Image
    detail: Detail
    usable: MaskImage
    tissue_sd: float
    facts: dict[str, Any]


def make_maps(
    scans: Scans,
    phase: Phase | None,
    brain: MaskImage,
    lesions: Callable[[], Lesions],
    parameters: ScanParameters,
) -> Maps:
    """`lesions`, on the brain's grid, are asked for as late as can be, so they may be found meanwhile."""
    box = bounding_box(brain.data, 1)
    usable = brain.cropped(box)

    def in_lesions() -> Mask:
        return lesions().labels.data[box] > 0

    maps = None if phase is None else _from_phase(phase.cropped(box), usable, in_lesions, scans, parameters)
    if maps is not None and scans.qsm is None:
        return maps
    chi = resample(scans.qsm or scans.grid, usable)
    usable = usable.like((usable if maps is None else maps.usable).data & ~blank_regions(chi.data))
    if not usable.data.any():
        raise InputError("the susceptibility map is blank within the brain. Check it and the brain mask.")
    tissue = deep_tissue(usable)
    if vein_polarity(chi, tissue) < -_CLEAR_POLARITY:
        VEINS_DARK.notify()
    return Maps(
        None if maps is None else maps.phase,
        chi.like(chi.data * usable.data),
        Detail.of_map(chi, usable.data),
        usable,
        tissue_sd(chi, tissue),
        ({} if maps is None else maps.facts) | {"susceptibility": "given"},
    )


def _from_phase(
    phase: Phase, brain: MaskImage, lesions: Callable[[], Mask], scans: Scans, parameters: ScanParameters
) -> Maps:
    signal = brain.data & has_signal(phase)
    # The maps of mere noise are still made, so that the reader sees why no lesion was assessed.
    usable = brain.like(signal) if is_enough(signal) else brain
    laplacian = phase_laplacian(phase, usable.data, sine=parameters.method == "paper")
    field, tissue = LocalField(laplacian, scans.field), deep_tissue(usable)
    filtered = field.filtered(parameters.filter_mm)
    was_filtered = _spread(filtered.data[tissue]) > _FILTERED_SHARE * _spread(phase.echoes[-1].data[tissue])
    if applied := scanner_filter(laplacian, tissue):
        field.undo(applied)
    del laplacian
    chi = field.smooth_susceptibility()
    progress.report("Finding the sign of the phase")
    polarity, sd = vein_polarity(chi, tissue), tissue_sd(chi, tissue)
    sign, source = _sign(polarity, float(chi.data[lesions() & usable.data].sum()), parameters.phase_sign)
    if scans.qsm is None:
        del chi, tissue
        release_memory()
        chi = field.sharp_susceptibility(sd)
        if was_filtered or applied:
            outcome = "was undone as far as it can be" if applied else "could not be undone"
            PHASE_FILTERED.notify(outcome=outcome)
    facts = {
        "phase_kind": "filtered" if was_filtered or applied else "wrapped" if phase.wrapped else "unwrapped",
        "echoes": len(phase.echoes),
        "phase_sign": sign,
        "phase_sign_source": source,
        "vein_polarity": round(polarity, 3),
        "susceptibility": "estimated",
    }
    signed = usable.data * np.float32(_SIGNS[sign])
    detail = field.detail(signal, _SIGNS[sign])
    return Maps(chi.like(filtered.data * -signed), chi.like(chi.data * signed), detail, usable, sd, facts)


def _spread(values: Intensities) -> float:
    return float(np.ptp(np.percentile(values[:: 1 + values.size // _SAMPLE_VOXELS], [25, 75])))


def _sign(polarity: float, in_lesions: float, wanted: str) -> tuple[str, str]:
    """The sign to use, and whether it was given, inferred or assumed.

    Where the veins are unclear, lesions are assumed to be paramagnetic on the whole, as they usually are.
    """
    clear = abs(polarity) >= _CLEAR_POLARITY
    seen = "positive" if (polarity if clear else in_lesions) >= 0 else "negative"
    if wanted != "auto":
        if clear and seen != wanted:
            PHASE_SIGN_DISPUTED.notify(wanted=wanted, seen=seen)
        return wanted, "given"
    if not clear:
        PHASE_SIGN_ASSUMED.notify(seen=seen)
    return seen, "inferred" if clear else "assumed"
