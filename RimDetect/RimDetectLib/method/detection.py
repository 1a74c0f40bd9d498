"""From one patient's scans to a probability of a rim for each lesion."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from LesionSuiteLib.anatomy.whitestripe import white_stripe
from LesionSuiteLib.automatic.white_matter import dilate_in_white_matter
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.dipole import radians_per_ppb
from LesionSuiteLib.core.errors import InputError, concerning, notify
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Volume
from RimDetectLib.method.classifier import RimModel, shipped_model
from RimDetectLib.method.coregistration import Scans, align
from RimDetectLib.method.lesion_labelling import Anatomy, confluent_labels, find_anatomy
from RimDetectLib.method.phase_unwrapping import Phase, interpret_phase
from RimDetectLib.method.radiomic_features import PAPER_VOXEL_MM3, SIZE, first_order, texture
from RimDetectLib.method.rim_images import Maps, make_maps
from RimDetectLib.method.shell_features import shell_measures
from RimDetectLib.parameters import DetectParameters

_LEAST_USABLE = 0.5
_COARSE_MM = 2.05


@dataclass(frozen=True, eq=False)
class Detection:
    """Lesions on the grid of the phase, with `features` and `probabilities` by label.

    A lesion without usable phase has neither. `images` holds "susceptibility" and, as far as they
    were given, the filtered "phase" and the registered "flair". `facts` says how the input was read.
    """

    lesions: Lesions
    features: Mapping[int, Mapping[str, float]]
    probabilities: Mapping[int, float]
    confluent: frozenset[int]
    threshold: float
    images: Mapping[str, Volume]
    facts: Mapping[str, Any]
    notes: tuple[str, ...]


@checked
def detect_rims(
    scans: Scans,
    lesions: Lesions | Volume | None = None,
    parameters: DetectParameters | None = None,
    *,
    model: RimModel | None = None,
) -> Detection:
    """Score each lesion for a paramagnetic rim.

    `Lesions` keep their labels, and a binary mask is divided into lesions; with neither, lesions are
    found on the FLAIR. A `model` takes the place of the shipped one, and decides the method.
    Lou et al., NeuroImage: Clinical 2021;32:102796.
    """
    parameters = parameters or DetectParameters()
    with concerning("phase"):
        phase = interpret_phase(scans.phase, parameters.phase_kind) if scans.phase else None
    return detect_on(phase, scans, lesions, parameters, model)


def detect_on(
    phase: Phase | None,
    scans: Scans,
    lesions: Lesions | Volume | None,
    parameters: DetectParameters,
    model: RimModel | None,
) -> Detection:
    """`detect_rims` for callers that have interpreted the phase, so as to name its source in a refusal."""
    model = model or shipped_model(parameters.method)
    if model.method != parameters.method:
        notify(f"the model was trained with the {model.method} method, so that method was used.")
        parameters = replace(parameters, method=model.method)
    if phase is None and model.method == "paper":
        raise InputError("the paper's method works on phase. Give the phase, or use the default method.")
    if scans.grid.spacing.max() > _COARSE_MM:
        notify(
            f"the slices are {scans.grid.spacing.max():.1f} mm thick. Rims are about 1 mm, and may be missed."
        )
    alignment = align(scans, phase, parameters)
    anatomy = find_anatomy(scans, lesions, alignment, parameters)
    maps = make_maps(scans, phase, anatomy, parameters)
    features = _features(maps, anatomy, paper=model.method == "paper")
    scores = model.predict(np.array([[one[name] for name in model.features] for one in features.values()]))
    images, unit = _images(maps, scans, phase, parameters)
    if (flair := alignment.scan("flair")) is not None:
        images["flair"] = flair
    return Detection(
        lesions=replace(anatomy.lesions, labels=resample(anatomy.lesions.labels, scans.grid)),
        features=features,
        probabilities=dict(zip(features, scores.tolist(), strict=True)),
        confluent=confluent_labels(anatomy.lesions),
        threshold=model.threshold if parameters.threshold is None else parameters.threshold,
        images=images,
        facts={"method": model.method, **maps.facts, **unit},
        notes=(model_note(model), *anatomy.notes),
    )


def model_note(model: RimModel) -> str:
    return f"The rim model was fitted on {model.fitted_on}."


def _features(maps: Maps, anatomy: Anatomy, *, paper: bool) -> dict[int, dict[str, float]]:
    lesions = Lesions(resample(anatomy.lesions.labels, maps.usable, "nearest"))
    usable = [
        label
        for label, voxels in lesions.voxels.items()
        if maps.usable.data[tuple(voxels.T)].mean() >= _LEAST_USABLE
    ]
    if len(usable) < len(lesions):
        notify(f"{len(lesions) - len(usable)} lesion(s) lie in blank or noisy phase, and were not assessed.")
    found = shell_measures(maps.susceptibility, lesions, maps.tissue_sd, usable)
    if paper and maps.phase is not None:
        lesions = dilate_in_white_matter(lesions, anatomy.white_matter or maps.usable)
        normalised = white_stripe(maps.phase, maps.usable, contrast="phase")
        for label in progress.steps(usable, "Measuring features"):
            voxels = lesions.voxels[label]
            voxels = voxels[maps.usable.data[tuple(voxels.T)]]
            values = normalised.data[tuple(voxels.T)]
            found[label] |= first_order(values, normalised.voxel_mm3) | texture(values, voxels)
    return {label: {SIZE: lesions.volume_mm3(label) / PAPER_VOXEL_MM3} | found[label] for label in usable}


def _images(
    maps: Maps, scans: Scans, phase: Phase | None, parameters: DetectParameters
) -> tuple[dict[str, Volume], dict[str, Any]]:
    """The maps on the grid of the results, and the unit of susceptibility."""
    unit, step = "tissue SD", maps.tissue_sd
    if scans.qsm is not None:
        unit, step = "as given", 1.0
    elif parameters.echo_time_ms is not None:
        if phase is not None and phase.wrapped:
            unit, step = "ppb", radians_per_ppb(parameters.field_tesla, parameters.echo_time_ms)
        else:
            notify("phase without wraps does not show its scale, so susceptibility is not given in ppb.")
    images = {"susceptibility": maps.susceptibility.like(maps.susceptibility.data / np.float32(step))}
    if maps.phase is not None:
        images["phase"] = maps.phase
    whole = {name: resample(image, scans.grid, "nearest") for name, image in images.items()}
    return whole, {"susceptibility_unit": unit, "tissue_sd": maps.tissue_sd / step}
