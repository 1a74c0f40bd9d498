"""One patient's scans, and bringing them and their masks into the space of the phase."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import ndimage

from LesionSuiteLib.anatomy.registration import alignment_quality, register
from LesionSuiteLib.anatomy.survey import Survey, brain_mask
from LesionSuiteLib.core.arguments import check_type
from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.dipole import MAIN_FIELD
from LesionSuiteLib.core.errors import InputError, collect_notices, concerning
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.points import check_on_image
from LesionSuiteLib.core.resample import resample, resample_labels
from LesionSuiteLib.core.threads import meanwhile
from LesionSuiteLib.core.volume import Image, MaskImage, Volume, apply_transform
from RimDetectLib.findings import LESIONS_OFF_PHASE, NO_MAGNITUDE, POOR_REGISTRATION
from RimDetectLib.method.phase_unwrapping import Phase, roughness
from RimDetectLib.parameters import ScanParameters

# A registration that moves no voxel this far is dropped. A judgement: such a move is near the
# registration's own error, and would only blur the masks.
_NEGLIGIBLE_MM = 0.3


@dataclass(frozen=True, eq=False, kw_only=True)
class Scans:
    """One patient's images, for `detect_rims`. Give them as keywords; `phase` or `qsm` is needed.

    Parameters
    ----------
    phase : Volume or sequence of Volume, optional
        Gradient-echo phase as acquired, in any range, wrapped or not: a volume for each echo, earliest
        first, on one grid.
    qsm : Volume, optional
        A susceptibility map in any unit, with iron bright. It replaces the estimate from the phase.
    magnitude : Volume, optional
        The magnitude of the same acquisition, to which the FLAIR is registered.
    flair, t1 : Volume, optional
        Structural scans on any grid. The FLAIR is needed to find lesions, and the T1 helps with that.
    brain : Volume, optional
        A brain mask. By default the brain is found on the FLAIR, T1 or magnitude, or else from the phase.
    field : tuple of float, optional
        The RAS direction of the scanner's main field. It differs from the default, S, only if the phase
        has been rotated since it was acquired.

    Raises
    ------
    InputError
        If there is neither phase nor a susceptibility map.
    TypeError
        If an image is no `Volume`.
    """

    phase: Sequence[Image] = ()
    qsm: Image | None = None
    magnitude: Image | None = None
    flair: Image | None = None
    t1: Image | None = None
    brain: MaskImage | None = None
    field: tuple[float, ...] = MAIN_FIELD

    def __post_init__(self) -> None:
        object.__setattr__(self, "phase", (self.phase,) if isinstance(self.phase, Volume) else self.phase)
        for one in fields(self):
            check_type(getattr(self, one.name), one.type, f"Scans(): '{one.name}'")
        if not self.phase and self.qsm is None:
            raise InputError("a phase image or a susceptibility map is needed. Give --phase or --qsm.")
        for name in ("qsm", "magnitude", "flair", "t1"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, finite_image(getattr(self, name)))

    @property
    def grid(self) -> Image:
        """The image on whose grid the results lie."""
        return self.phase[0] if self.phase or self.qsm is None else self.qsm

    def drawn_on(self, mask_space: str) -> Image:
        """The scan on which to rasterise curves, which have no grid to tell where they were drawn."""
        return {"phase": self.grid, "t1": self.t1}.get(mask_space) or self.flair or self.grid


@dataclass(frozen=True, eq=False)
class Alignment:
    """For "phase", "t1" and "flair", as far as given: the scan's own grid and its matrix into phase space.

    `survey` is the anatomy, in that space, of the FLAIR, or else of the T1 or the magnitude.
    """

    spaces: dict[str, tuple[Image, Matrix]]
    survey: Survey | None

    def scan(self, name: str) -> Image | None:
        """The FLAIR or the T1, placed over the phase with its voxels as they are."""
        return self.spaces[name][0].moved(self.spaces[name][1]) if name in self.spaces else None

    def mask(self, mask: MaskImage, space: str) -> MaskImage:
        """A mask or labels in phase space, moved by the matrix of the scan that they were drawn on."""
        if space == "auto":
            order = [name for name in ("flair", "t1", "phase") if name in self.spaces]
            space = next((name for name in order if mask.on_lattice_of(self.spaces[name][0])), order[0])
        if space not in self.spaces:
            raise InputError(f"the masks are said to be drawn on the {space.upper()}, which is not given.")
        return mask.moved(self.spaces[space][1])


def align(scans: Scans, phase: Phase | None, parameters: ScanParameters) -> Alignment:
    """Register the FLAIR rigidly to the gradient echo, and the T1 through the FLAIR."""
    spaces: dict[str, tuple[Image, Matrix]] = {"phase": (scans.grid, np.eye(4))}
    for name, image in {"magnitude": scans.magnitude, "susceptibility map": scans.qsm}.items():
        if image is not None and not image.contains(scans.grid.corners().mean(axis=0)):
            raise InputError(f"the {name} does not cover the phase. Give that of the same acquisition.")
    target = survey = None
    for name, image in {"flair": scans.flair, "t1": scans.t1}.items():
        if image is not None:
            matrix: Matrix = np.eye(4)
            if not parameters.aligned:
                # The brain is sought next, on the FLAIR where it now lies.
                with meanwhile(survey.find) if survey and not scans.brain else nullcontext():
                    matrix = _register_to(target or _gradient_echo(scans, phase), image, name.upper())
            spaces[name], target = (image, matrix), image.moved(matrix)
            survey = survey or Survey(target)
    if survey is None and scans.magnitude is not None:
        survey = Survey(scans.magnitude)
    if survey is not None and scans.brain is not None:
        given = Alignment(spaces, None).mask(scans.brain, parameters.mask_space)
        survey = Survey(survey.scan, resample(brain_mask(given, given), survey.scan, "nearest"))
    return Alignment(spaces, survey)


def _gradient_echo(scans: Scans, phase: Phase | None) -> Image:
    """The target of registration: the magnitude, or else a substitute that is dark where phase is noisy."""
    if scans.magnitude is not None:
        return scans.magnitude
    NO_MAGNITUDE.notify()
    if phase is None:
        return scans.grid
    noise = ndimage.uniform_filter1d(roughness(phase), 3, axis=0)
    usual = np.median(noise[~phase.blank])
    return phase.echoes[0].like(usual / np.maximum(noise + usual, 1e-30) * ~phase.blank)


def _register_to(fixed: Image, moving: Image, name: str) -> Matrix:
    with collect_notices() as doubts:
        found = register(fixed, moving)
        # A magnitude of low contrast scores poorly even when it is aligned well.
        by_header = bool(doubts) and alignment_quality(fixed, moving) >= found.quality
    if doubts:
        outcome = "is placed by its header" if by_header else "may be out of place"
        POOR_REGISTRATION.notify(name=name, outcome=outcome)
    matrix = np.eye(4) if by_header else found.moving_to_fixed
    corners = fixed.corners()
    moved = np.linalg.norm(apply_transform(matrix, corners) - corners, axis=1).max()
    return matrix if moved > _NEGLIGIBLE_MM else np.eye(4)


def onto_grid(lesions: Lesions, grid: Volume) -> Lesions:
    """Lesions that already lie over the phase, on its grid."""
    with concerning("on the phase"):
        check_on_image(lesions.positions(), grid, "lesion voxels")
    moved = replace(lesions, labels=resample_labels(lesions.labels, grid), outlines=())
    if lost := len(lesions) - len(moved):
        LESIONS_OFF_PHASE.notify(lost=lost)
    return moved
