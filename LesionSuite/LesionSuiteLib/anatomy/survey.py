"""One anatomy for all tools: a scan's brain, shading and tissue levels, and the atlas laid over it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from LesionSuiteLib.anatomy import placement
from LesionSuiteLib.anatomy.atlas import PlacedAtlas
from LesionSuiteLib.anatomy.brain import given_mask
from LesionSuiteLib.anatomy.bright_white import find_confluent_lesion, paint_out
from LesionSuiteLib.anatomy.contrast import detect_contrast
from LesionSuiteLib.anatomy.fluid import BRIGHT_FLUID, DARK_FLUID, measure_fluid
from LesionSuiteLib.anatomy.head import from_air
from LesionSuiteLib.anatomy.head_fit import NARROWEST_MM, HeadFit, fit_head, refit_tissues
from LesionSuiteLib.anatomy.regions import map_regions
from LesionSuiteLib.anatomy.structures import find_ventricle_fluid
from LesionSuiteLib.anatomy.ventricles import measure_ventricles, outline_ventricles
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array, Intensities, Mask, Matrix, Positions
from LesionSuiteLib.core.resample import resample, stretch_onto, with_spacing
from LesionSuiteLib.core.threads import small_products
from LesionSuiteLib.core.volume import Image, LabelImage, MaskImage, Volume, bounding_box

_MARGIN_MM = 4.0
_FINEST_MM = 0.85
# The public scans reach a likeness of 0.5 to 0.8, which is clear. A head that shares only its outline and
# ventricles with the atlas reaches about 0.3, and one that is upside down 0.18.
_LEAST_LIKENESS = 0.12
_CLEAR_LIKENESS = 0.42
# Trust grows over these ranges. A slab can be laid in the atlas at several heights.
_TRUSTED_LIKENESS = (0.38, 0.46)
_TRUSTED_HEIGHT_MM = (45.0, 80.0)
# From a very large head to an infant's.
_SCALES = (0.88, 1.5)
# Grey matter differs clearly from white by this share.
_CLEAR_GREY = 0.04


@dataclass(frozen=True, eq=False)
class Anatomy(HeadFit):
    """What `scan` shows besides lesions: the fields of `HeadFit`, and what follows from them."""

    scan: Image

    def for_scan(self, other: Image) -> "Anatomy":
        """The same head as another scan on this one's grid shows it, with that scan's shading and levels."""
        with small_products():
            return Anatomy(**vars(refit_tissues(self, from_air(other))), scan=other)

    def moved(self, transform: Matrix) -> "Anatomy":
        """The same anatomy, for the scan moved in the world. Each place keeps its region."""
        grids = {name: getattr(self, name).moved(transform) for name in ("scan", "brain", "even")}
        matrix = None if self.placement is None else self.placement @ np.linalg.inv(transform)
        moved = replace(self, **grids, placement=matrix)
        regions = self.regions and self.regions.moved(transform)
        vars(moved).update(
            misfit=self.misfit, regions=regions, ventricle_volume_mm3=self.ventricle_volume_mm3
        )
        return moved

    def without_shading(self, image: Image) -> Image:
        """The scan, or a part of it, divided by its shading."""
        stack = image.slices_view("axial")
        field = stretch_onto(self.even.like(self.shading), stack)
        return resample(stack.like(np.divide(stack.data, field, out=field)), image)

    @property
    def in_template(self) -> Positions | None:
        """Each coarse voxel's position in the atlas; None for a crop."""
        return None if self.atlas is None else self.atlas.positions

    @property
    def placed_atlas(self) -> PlacedAtlas:
        if self.atlas is None:
            raise ValueError("the atlas is not placed")
        return self.atlas

    @property
    def template_positions(self) -> Positions:
        return self.placed_atlas.positions

    def atlas_map(self, values: Array) -> Volume:
        """A map of `shipped_atlas()` on the coarse grid: interpolated, unless it holds labels."""
        return self.even.like(self.placed_atlas.read(values))

    def atlas_on(self, grid: Volume, values: Array, *labels: int) -> Intensities:
        """The same on a finer grid along the coarse one; with `labels`, the share of voxels that have one."""
        return stretch_onto(
            self.atlas_map(np.any([values == one for one in labels], 0) if labels else values), grid
        )

    @cached_property
    def fine(self) -> tuple[Image, Mask]:
        """The scan and its brain, cropped: as `even`, but in the scan's own voxels or ones of 1 mm."""
        box = bounding_box(self.brain.data, (_MARGIN_MM / self.brain.spacing).round(3))
        part, brain = from_air(self.scan).cropped(box), self.brain.cropped(box)
        if (part.spacing < _FINEST_MM).any():
            part = with_spacing(part, np.maximum(part.spacing, 1.0))
        field = stretch_onto(self.even.like(self.shading * np.float32(self.white_share)), part)
        return part.like(part.data / field), stretch_onto(brain, part) > 0.5

    @cached_property
    def ventricle_fluid(self) -> Mask:
        """The plain fluid of the lateral and third ventricles, on the grid of `fine`."""
        return find_ventricle_fluid(self, self.fine[0])

    @cached_property
    def ventricles(self) -> Mask:
        """All four, with their plexus and thin horns, on that grid."""
        with small_products():
            return outline_ventricles(self)

    @cached_property
    def ventricle_volume_mm3(self) -> float | None:
        return measure_ventricles(self)

    @cached_property
    def regions(self) -> LabelImage | None:
        """As `map_regions` gives them; None unless the atlas fits."""
        return map_regions(self) if self.fits else None

    @cached_property
    def healthy(self) -> Image:
        """`even` with confluent lesion at white matter's level, by which the scan and the fit are judged."""
        if self.atlas is None:
            return self.even
        confluent = find_confluent_lesion(self.even, self.atlas)
        return paint_out(self.even, confluent, self.levels.grey, self.fluid_level)

    @cached_property
    def contrast(self) -> str:
        """What the scan looks like: "flair", "t1", "t2" or "pd"."""
        clear = self.fits and self.likeness >= _CLEAR_LIKENESS and abs(self.levels.grey - 1) >= _CLEAR_GREY
        if clear and self.levels.grey < 1:
            return "t1"
        if not clear or not self.shows_ventricles:
            found = detect_contrast(self.healthy, self.even.like(self.coarse_brain))
            return "flair" if clear and found == "t1" else found
        return "flair" if self.fluid_level < DARK_FLUID else "t2" if self.fluid_level > BRIGHT_FLUID else "pd"

    @cached_property
    def _fluid(self) -> float | None:
        return None if self.atlas is None else measure_fluid(self.even, self.atlas)

    @property
    def shows_ventricles(self) -> bool:
        return self._fluid is not None

    @property
    def fluid_level(self) -> float:
        """The ventricles' signal as a share of white matter's; 1 if the scan misses them."""
        return 1.0 if self._fluid is None else self._fluid

    @property
    def scale(self) -> float:
        """How many times as long as this brain the template is."""
        return 1.0 if self.placement is None else float(abs(np.linalg.det(self.placement)) ** (1 / 3))

    @cached_property
    def likeness(self) -> float:
        """The correlation of the inner brain's signal with the atlas's tissues, from 0 to 1."""
        return placement.likeness(self.healthy, self.placed_atlas, dark_fluid=self.fluid_level < 1)

    @cached_property
    def misfit(self) -> str:
        """Why the atlas cannot be trusted where it lies, as a sentence; empty if it can, or for a crop."""
        if self.placement is None:
            return ""
        if self.likeness < _CLEAR_LIKENESS and self._is_head_high:
            for turn, atlas in placement.try_turns(self.even, self.placement):
                if placement.likeness(self.even, atlas, dark_fluid=self.fluid_level < 1) > _CLEAR_LIKENESS:
                    return f"the head seems to lie {turn}, so the header's orientation may be wrong."
        if not _SCALES[0] < self.scale < _SCALES[1]:
            return "the brain's size is implausible, so the voxel size may be wrong."
        if self.likeness < _LEAST_LIKENESS:
            return "it may show no brain, or one that is much deformed."
        return ""

    @property
    def _is_head_high(self) -> bool:
        return bool(self.even.shape[0] * self.even.spacing[0] > NARROWEST_MM)

    @property
    def trust(self) -> float:
        """How far a model may rely on the atlas's fine detail, from 0 to 1."""
        if not self.fits:
            return 0.0
        height_mm = np.count_nonzero(self.coarse_brain.any(axis=(1, 2))) * self.even.spacing[0]
        return float(
            np.interp(self.likeness, _TRUSTED_LIKENESS, (0, 1))
            * np.interp(height_mm, _TRUSTED_HEIGHT_MM, (0, 1))
        )

    @property
    def fits(self) -> bool:
        return self.placement is not None and not self.misfit


def anatomy_of(image: Image, brain: MaskImage | None = None) -> Anatomy:
    """The anatomy of a scan of any contrast, with or without the skull. A given `brain` is used as it is.

    Each call fits it anew, so pass on the result, or a `Survey`.
    """
    inside = None if brain is None else resample(given_mask(brain, image), image.slices_view("axial")).data
    with small_products():
        return Anatomy(**vars(fit_head(from_air(image), inside)), scan=image)


class Survey:
    """A scan's anatomy, found when it is first needed.

    A tool's findings carry one, so that its method, its results and a reader's verdicts share one fit.
    """

    def __init__(self, scan: Image, brain: MaskImage | None = None) -> None:
        self.scan, self.brain = scan, brain
        self._found: Anatomy | None = None

    @classmethod
    def of(cls, anatomy: Anatomy) -> "Survey":
        survey = cls(anatomy.scan)
        survey._found = anatomy
        return survey

    def find(self) -> Anatomy:
        if self._found is None:
            self._found = anatomy_of(self.scan, self.brain)
        return self._found

    def is_of(self, scan: Image, brain: MaskImage | None) -> bool:
        """Whether it was made for this scan and this brain mask, or for copies of them."""
        return all(
            one is other or bool(one and other and one.same_grid(other) and _same_voxels(one, other))
            for one, other in ((scan, self.scan), (brain, self.brain))
        )

    def find_for(self, image: Image) -> Anatomy:
        """The anatomy where `image` lies, if that is the scan, moved or not. Any other is fitted anew."""
        if not _same_voxels(image, self.scan):
            return anatomy_of(image)
        if image.same_grid(self.scan):
            return self.find()
        return self.find().moved(image.index_to_world @ np.linalg.inv(self.scan.index_to_world))


def _same_voxels(first: Volume, second: Volume) -> bool:
    return first.data is second.data or np.array_equal(first.data, second.data, equal_nan=True)


@checked
def brain_mask(image: Image, given: MaskImage | None = None) -> MaskImage:
    """Find the brain, with its ventricles and sulci.

    Parameters
    ----------
    image
        A scan of any contrast. One that is already stripped keeps all that is not background.
    given
        A mask on any grid, which is then only brought onto the image's.

    Returns
    -------
    Booleans on the image's grid.

    Raises
    ------
    InputError
        If the image is blank, or the given mask is empty or misses it.
    """
    if given is not None:
        return given_mask(given, image)
    found = resample(anatomy_of(image).brain, image)
    return found.like(found.data.copy())


@checked
def correct_bias(image: Image, brain: MaskImage) -> Image:
    """Remove the slow drift of brightness across a scan, such as a receive coil's profile.

    Parameters
    ----------
    image
        A scan of any contrast, in which black is 0.
    brain
        The mask, on any grid, within which the drift is measured.

    Returns
    -------
    The image in float32, with NaN voxels at 0. The brain keeps its overall brightness. A blank or empty
    brain is returned uncorrected.

    References
    ----------
    Van Leemput et al., IEEE Trans Med Imaging 1999, doi 10.1109/42.811268.
    """
    clean = image.like(np.nan_to_num(image.data.astype(np.float32), posinf=0, neginf=0))
    inside = resample(brain, image, "nearest")
    values = clean.data[inside.data > 0]
    if values.size == 0 or values.max() <= max(values.min(), 0):
        return clean
    return anatomy_of(clean, inside).without_shading(clean)
