"""From one patient's scans to a probability of a rim for each lesion."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import fft

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.anatomy.whitestripe import white_stripe
from LesionSuiteLib.automatic.lesion_model import LesionModel
from LesionSuiteLib.automatic.white_matter import dilate_in_white_matter
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Indices
from LesionSuiteLib.core.dipole import radians_per_ppb
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_from_labels
from LesionSuiteLib.core.memory import release_memory
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.threads import for_each, meanwhile, thread_count
from LesionSuiteLib.core.volume import Image, MaskImage
from RimDetectLib.findings import METHOD_OF_THE_MODEL, NOISY_PHASE, PHASE_SCALE_UNKNOWN, PHASE_SLICES_THICK
from RimDetectLib.method.classifier import RimModel, shipped_model
from RimDetectLib.method.coregistration import Scans, align
from RimDetectLib.method.lesion_labelling import Labelling, find_brain, find_labelling
from RimDetectLib.method.mask_offset import check_mask_position
from RimDetectLib.method.phase_unwrapping import Phase, interpret_phase
from RimDetectLib.method.radiomic_features import PAPER_VOXEL_MM3, SIZE, first_order, texture
from RimDetectLib.method.rim_images import Maps, make_maps
from RimDetectLib.method.rim_search import Candidate, rims_of
from RimDetectLib.method.shell_features import shell_measures
from RimDetectLib.parameters import DetectParameters

# The share of a lesion's voxels that must have usable phase for it to be scored. A judgement.
_LEAST_USABLE = 0.5
# Thicker slices blur a rim of about 1 mm, and give a warning. A judgement: 2 mm, with room for rounding.
_COARSE_MM = 2.05


@dataclass(frozen=True)
class Site:
    """A place in a lesion that may hold a rim of its own: the probability, and its middle in RAS mm."""

    probability: float
    centre: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Detection:
    """One patient's lesions and their rim scores, as `detect_rims` returns them.

    Attributes
    ----------
    lesions : Lesions
        On the grid of the phase or, without phase, of the susceptibility map.
    features : mapping of int to mapping of str to float
        Each lesion's measures, by label, as docs/columns.md lists them. Contrasts are in tissue SDs, and
        `n_voxels` counts voxels of 0.65 mm. The paper's method adds its statistics of the phase.
    probabilities : mapping of int to float
        Each lesion's probability of a rim, 0 to 1, by label. A lesion that lies mostly in blank or noisy
        phase is missing here and from `features`.
    confluent : frozenset of int
        The labels of the lesions that touch another, or have several centres.
    threshold : float
        The probability from which a lesion is called a rim.
    images : mapping of str to Volume
        "susceptibility", in the unit `facts["susceptibility_unit"]`; where their scan was given, also
        the filtered "phase" and the registered "flair", which keeps its own voxels.
    facts : mapping of str to object
        The method, and how the input was read, such as "phase_kind" and "phase_sign".
    notes : tuple of str
        Remarks for the report, such as what the model was fitted on.
    sites : mapping of int to tuple
        For each scored lesion, its places that may each hold a separate rim, the most probable first. Each
        has a `probability` and a `centre` in RAS mm.
    centres : mapping of int to int
        The number of each scored lesion's centres.
    structural : Volume or None
        Without a FLAIR, the registered T1 or else the magnitude, by which a report finds the brain.
    survey : Survey or None
        The anatomy of the FLAIR or of `structural`. Private.
    """

    lesions: Lesions
    features: Mapping[int, Mapping[str, float]]
    probabilities: Mapping[int, float]
    confluent: frozenset[int]
    threshold: float
    images: Mapping[str, Image]
    facts: Mapping[str, Any]
    notes: tuple[str, ...]
    sites: Mapping[int, tuple[Site, ...]] = field(default_factory=dict)
    centres: Mapping[int, int] = field(default_factory=dict)
    structural: Image | None = None
    survey: Survey | None = None


@checked
def detect_rims(
    scans: Scans,
    lesions: Lesions | MaskImage | None = None,
    parameters: DetectParameters | None = None,
    *,
    model: RimModel | None = None,
    lesion_model: LesionModel | None = None,
) -> Detection:
    """Score each of a patient's lesions for a paramagnetic rim.

    The default method has been tested on simulated rims only, so a reader should confirm every call.

    Parameters
    ----------
    scans : Scans
        The patient's images.
    lesions : Lesions or Volume, optional
        `Lesions`, or a mask with several labels, keep their labels. A binary mask gives its connected
        parts, unless `parameters` ask to divide them. By default lesions are found on the FLAIR.
    parameters : DetectParameters, optional
        How the scans are read and the lesions scored.
    model : RimModel, optional
        A model in place of the shipped one. Its method overrules `parameters.method`.
    lesion_model : LesionModel, optional
        From `read_lesion_model`, to find the lesions in place of the shipped one.

    Returns
    -------
    Detection
        The lesions on the grid of the phase, with their features and probabilities.

    Raises
    ------
    InputError
        If there are neither lesions nor a FLAIR; if the phase is blank, looks like a magnitude image, or
        has echoes on different grids; if the brain or the lesions miss the phase; or if the paper's
        method is asked for without phase.
    TypeError
        If `lesions` is neither `Lesions` nor a `Volume`.

    Warns
    -----
    Notice
        Of what makes scores doubtful, such as thick slices, filtered phase, an assumed sign or a poor
        registration, and of lesions that were not assessed.

    References
    ----------
    Lou C, Sati P, Absinta M, et al. Fully automated detection of paramagnetic rims in multiple sclerosis
    lesions on 3T susceptibility-based MR imaging. NeuroImage: Clinical 2021;32:102796.
    doi:10.1016/j.nicl.2021.102796
    """
    parameters = parameters or DetectParameters()
    with concerning("phase"):
        phase = interpret_phase(scans.phase, parameters.phase_kind) if scans.phase else None
    if lesions is not None and not isinstance(lesions, Lesions):
        lesions = to_be_counted(lesions_from_labels(lesions))
    return detect_on(phase, scans, lesions, parameters, model, lesion_model)


def detect_on(
    phase: Phase | None,
    scans: Scans,
    lesions: Lesions | MaskImage | None,
    parameters: DetectParameters,
    model: RimModel | None,
    lesion_model: LesionModel | None = None,
) -> Detection:
    """`detect_rims` with the phase interpreted already, so that a caller can name its file in an error.

    `lesions` are as `to_be_counted` gives them.
    """
    model = model or shipped_model(parameters.method)
    if model.method != parameters.method:
        METHOD_OF_THE_MODEL.notify(method=model.method)
        parameters = replace(parameters, method=model.method)
    if phase is None and model.method == "paper":
        raise InputError("the paper's method works on phase. Give the phase, or use the default method.")
    if scans.grid.spacing.max() > _COARSE_MM:
        PHASE_SLICES_THICK.notify(thickness=scans.grid.spacing.max())
    alignment = align(scans, phase, parameters)
    brain = find_brain(scans, alignment, parameters)
    with (
        meanwhile(lambda: find_labelling(scans, lesions, alignment, parameters, lesion_model)) as finish,
        fft.set_workers(thread_count()),
    ):
        labelling = functools.cache(finish)
        if lesions is not None:
            # Given lesions may reach beyond the brain.
            brain = brain.like(brain.data | labelling().lesions.mask.data)
        maps = make_maps(scans, phase, brain, lambda: labelling().lesions, parameters)
        anatomy = labelling()
    scored = Lesions(resample(anatomy.lesions.labels, maps.usable, "nearest"))
    notes = (model_note(model), *anatomy.notes)
    if lesions is not None and (alignment.spaces.keys() == {"phase"} or parameters.aligned):
        check_mask_position(scored, maps.susceptibility)
        notes += ("The lesions were not registered. Check their overlay: 3 mm off, most rims are missed.",)
    found, centres = _score_lesions(maps, scored, anatomy, model)
    centres = {label: (anatomy.centres or centres)[label] for label in centres}
    sites = {
        label: tuple(
            Site(one.probability, tuple(maps.usable.to_world(one.voxels.mean(axis=0)).tolist()))
            for one in rims
        )
        for label, rims in found.items()
    }
    several = [label for label, count in centres.items() if count > 1]
    release_memory()
    images, unit = _images(maps, scans, phase, parameters)
    if (flair := alignment.scan("flair")) is not None:
        images["flair"] = flair
    return Detection(
        lesions=replace(anatomy.lesions, labels=resample(anatomy.lesions.labels, scans.grid)),
        features={label: rims[0].features for label, rims in found.items()},
        probabilities={label: rims[0].probability for label, rims in found.items()},
        confluent=frozenset(several).union(*anatomy.lesions.touching),
        threshold=model.threshold if parameters.threshold is None else parameters.threshold,
        images=images,
        facts={
            "method": model.method,
            **maps.facts,
            **unit,
            "rim_model": model.identity,
            "lesion_model": anatomy.lesion_model,
        },
        notes=notes,
        sites=sites,
        centres=centres,
        structural=None if flair else alignment.scan("t1") or scans.magnitude,
        survey=alignment.survey,
    )


def to_be_counted(lesions: Lesions) -> Lesions | MaskImage:
    """Lesions as they were read; their bare mask if it gave no label to each, for the method to count."""
    return lesions.mask if lesions.is_from_mask else lesions


def model_note(model: RimModel) -> str:
    return f"The rim model was fitted on {model.fitted_on}."


def _score_lesions(
    maps: Maps, lesions: Lesions, anatomy: Labelling, model: RimModel
) -> tuple[dict[int, list[Candidate]], dict[int, int]]:
    """For each lesion with usable phase: the candidates for its separate rims, and its number of centres."""
    usable = [
        label
        for label, voxels in lesions.voxels.items()
        if maps.detail.usable[tuple(voxels.T)].mean() >= _LEAST_USABLE
    ]
    if len(usable) < len(lesions):
        NOISY_PHASE.notify(count=len(lesions) - len(usable))
    statistics = _statistics(maps, anatomy, lesions, usable) if model.method == "paper" else {}

    def scored(voxels: Indices, fit: Mapping[str, float], *, label: int) -> Candidate:
        features = {
            SIZE: lesions.volume_mm3(label) / PAPER_VOXEL_MM3,
            **shell_measures(maps.susceptibility, lesions.labels, maps.tissue_sd, voxels),
            **statistics.get(label, {}),
            **fit,
        }
        values = np.array([features[name] for name in model.features])
        return Candidate(voxels, features, float(model.predict(values)[0]))

    found, centres, detail = {}, {}, replace(maps.detail, coarseness=anatomy.coarseness)

    def search(label: int) -> None:
        found[label], centres[label] = rims_of(
            detail,
            lesions.voxels[label],
            functools.partial(scored, label=label),
            whole_only=model.method == "paper",
        )

    for_each(search, usable, "Looking for rims")
    return dict(sorted(found.items())), dict(sorted(centres.items()))


def _statistics(
    maps: Maps, anatomy: Labelling, lesions: Lesions, labels: list[int]
) -> dict[int, dict[str, float]]:
    """The paper's features of the dilated lesions."""
    assert maps.phase is not None
    lesions = dilate_in_white_matter(lesions, anatomy.white_matter or maps.usable)
    normalised = white_stripe(maps.phase, maps.usable, contrast="phase")
    found = {}
    for label in progress.steps(labels, "Measuring features"):
        voxels = lesions.voxels[label]
        voxels = voxels[maps.usable.data[tuple(voxels.T)]]
        values = normalised.data[tuple(voxels.T)]
        # The paper's size is that of the dilated lesion, and replaces the plain one.
        size = {SIZE: lesions.volume_mm3(label) / PAPER_VOXEL_MM3}
        found[label] = size | first_order(values, normalised.voxel_mm3) | texture(values, voxels)
    return found


def _images(
    maps: Maps, scans: Scans, phase: Phase | None, parameters: DetectParameters
) -> tuple[dict[str, Image], dict[str, Any]]:
    """The maps on the grid of the results, and the unit of susceptibility."""
    unit, step = "tissue SD", maps.tissue_sd
    if scans.qsm is not None:
        unit, step = "as given", 1.0
    elif parameters.echo_time_ms is not None:
        if phase is not None and phase.wrapped:
            unit, step = (
                "ppb",
                radians_per_ppb(parameters.field_tesla, parameters.echo_time_ms),
            )
        else:
            PHASE_SCALE_UNKNOWN.notify()
    images = {"susceptibility": maps.susceptibility.like(maps.susceptibility.data / np.float32(step))}
    if maps.phase is not None:
        images["phase"] = maps.phase
    whole = {name: resample(image, scans.grid, "nearest") for name, image in images.items()}
    return whole, {"susceptibility_unit": unit, "tissue_sd": maps.tissue_sd / step}
