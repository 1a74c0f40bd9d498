"""The images that lesions are measured on: filtered phase and susceptibility, with their sign settled."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.errors import InputError, notify
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Array, Volume, bounding_box
from RimDetectLib.parameters import ScanParameters
from RimDetectLib.phase import Phase, blank_regions, has_signal, phase_laplacian
from RimDetectLib.scans import Scans
from RimDetectLib.susceptibility import deep_tissue, invert_laplacian, tissue_sd
from RimDetectLib.veins import vein_polarity

# Noise alone stays below this, and brains with visible veins lie far above it.
_CLEAR_POLARITY = 0.25
_SIGNS = {"positive": 1, "negative": -1}
# Above this share of the stored phase's spread, the local phase is all that there was.
_FILTERED_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class Maps:
    """Images of the brain's box in display order, zero beyond `usable`.

    Iron is dark on `phase`, as in the paper, and bright on `susceptibility`, whose `tissue_sd` is
    the unit of contrast. `facts` says how the input was read.
    """

    phase: Volume | None
    susceptibility: Volume
    usable: Volume
    tissue_sd: float
    facts: dict[str, Any]


def make_maps(scans: Scans, phase: Phase | None, brain: Volume, parameters: ScanParameters) -> Maps:
    """`brain` is a mask on the grid of the results, in display order."""
    box = bounding_box(brain.data, 1)
    usable = brain.cropped(box)
    filtered, facts = None, dict[str, Any]()
    if phase is not None:
        phase = phase.cropped(box)
        usable = usable.like(usable.data & has_signal(phase))
        filtered, chi, facts = _from_phase(phase, usable, scans, parameters)
    if scans.qsm is not None:
        chi = resample(scans.qsm, usable)
        usable = usable.like(usable.data & ~blank_regions(chi.data))
        if not usable.data.any():
            raise InputError("the susceptibility map is blank within the brain. Check it and the brain mask.")
    tissue = deep_tissue(usable)
    if scans.qsm is not None and vein_polarity(chi, tissue) < -_CLEAR_POLARITY:
        notify("veins are dark on the susceptibility map, and should be bright. Its sign may be reversed.")
    return Maps(
        None if filtered is None else filtered.like(filtered.data * usable.data),
        chi.like(chi.data * usable.data),
        usable,
        tissue_sd(chi, tissue),
        facts | {"susceptibility": "estimated" if scans.qsm is None else "given"},
    )


def _from_phase(
    phase: Phase, usable: Volume, scans: Scans, parameters: ScanParameters
) -> tuple[Volume, Volume, dict[str, Any]]:
    laplacian = phase_laplacian(phase, usable.data, sine=parameters.method == "paper")
    filtered, chi = invert_laplacian(laplacian, filter_mm=parameters.filter_mm, field=scans.field)
    progress.report("Finding the sign of the phase")
    tissue = deep_tissue(usable)
    polarity = vein_polarity(chi, tissue)
    sign, source = _sign(polarity, parameters.phase_sign)
    was_filtered = _spread(filtered.data[tissue]) > _FILTERED_SHARE * _spread(phase.echoes[-1].data[tissue])
    if was_filtered:
        notify(
            "the phase has been filtered already. A strong filter hollows out solid lesions, which may then"
            " pass for rims. Give the unfiltered phase if you have it."
        )
    facts = {
        "phase_kind": "filtered" if was_filtered else "wrapped" if phase.wrapped else "unwrapped",
        "echoes": len(phase.echoes),
        "phase_sign": sign,
        "phase_sign_source": source,
        "vein_polarity": round(polarity, 3),
    }
    return filtered.like(-_SIGNS[sign] * filtered.data), chi.like(_SIGNS[sign] * chi.data), facts


def _spread(values: Array) -> float:
    return float(np.ptp(np.percentile(values[:: 1 + values.size // 200_000], [25, 75])))


def _sign(polarity: float, wanted: str) -> tuple[str, str]:
    """The sign to use, and whether it was given, inferred or assumed."""
    seen, clear = "positive" if polarity >= 0 else "negative", abs(polarity) >= _CLEAR_POLARITY
    if wanted != "auto":
        if clear and seen != wanted:
            notify(f"the phase sign was given as {wanted}, but the veins say {seen}. Check it.")
        return wanted, "given"
    if not clear:
        notify(
            f"too few veins show the sign of the phase, and {seen} was assumed. With the wrong sign rims"
            " are missed: check that veins are bright on the susceptibility map, or set --phase-sign."
        )
    return seen, "inferred" if clear else "assumed"
