"""One anatomy for all tools: a scan's brain, shading and tissue levels, and the atlas laid over it."""

import hashlib
import weakref
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import TypeVar

import numpy as np
from scipy import ndimage

from LesionSuiteLib.anatomy import placement
from LesionSuiteLib.anatomy.atlas import shipped_atlas
from LesionSuiteLib.anatomy.brain import brain_of, given_mask, stripped_support
from LesionSuiteLib.anatomy.contrast import detect_contrast
from LesionSuiteLib.anatomy.head import coarse_head, from_air, middle_of
from LesionSuiteLib.anatomy.shading import TissueLevels, fitted_shading, rough_shading
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array, Intensities, Mask, Matrix, Positions
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.filters import gaussian
from LesionSuiteLib.core.resample import resample, stretched, with_spacing
from LesionSuiteLib.core.threads import meanwhile, small_products
from LesionSuiteLib.core.volume import Image, MaskImage, Volume, bounding_box

# All of the brain lies this near to its middle.
_BRAIN_RADIUS_MM = 100.0
# A scan narrower than this in two directions is a crop, which shows too little to place the atlas by.
_NARROWEST_MM = 90.0
# The anatomy of the last few scans is remembered, so that each step of a tool may ask for it.
_REMEMBERED = 3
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
# Shares of white matter's signal: a clear difference of grey matter, and fluid that is dark or bright.
_CLEAR_GREY = 0.04
_DARK_FLUID = 0.75
_BRIGHT_FLUID = 1.7
_LEAST_VENTRICLE_ML = 3.0

_Value = TypeVar("_Value")


@dataclass(frozen=True, eq=False)
class Anatomy:
    """What a scan shows besides lesions.

    `brain` has the scan's voxels, in axial slices. `even` is the head without its shading, in coarse voxels,
    and 1 at normal white matter; `levels` are in its units. On that grid, `coarse_brain` is the brain,
    `shading` the factor that was removed, and `in_template` each voxel's position in the atlas. That and
    the affine `placement` are None for a crop. `white_share` is white matter's signal after `from_air`.
    """

    brain: MaskImage
    even: Image
    coarse_brain: Mask
    shading: Intensities
    white_share: float
    levels: TissueLevels
    placement: Matrix | None
    in_template: Positions | None

    def for_scan(self, other: Image) -> "Anatomy":
        """The same head as another scan on this one's grid shows it, with that scan's shading and levels."""
        scan = resample(coarse_head(from_air(other)), self.even)
        unit = float(np.median(scan.data[self.coarse_brain]))
        if unit <= 0:
            raise InputError("the image is blank inside the brain. Check it and the brain mask.")
        scan = _levelled(scan, self.coarse_brain)
        odds, start = _atlas_maps(scan, self.in_template)[1], rough_shading(scan, self.coarse_brain)
        fitted = fitted_shading(scan, self.coarse_brain, odds, start)
        return _assembled(self.brain, scan, unit, self.coarse_brain, fitted, self.placement, self.in_template)

    def without_shading(self, image: Image) -> Image:
        """The scan, or a part of it, divided by its shading."""
        stack = image.slices_view("axial")
        field = stretched(self.even.like(self.shading), stack)
        return resample(stack.like(np.divide(stack.data, field, out=field)), image)

    @property
    def template_positions(self) -> Positions:
        if self.in_template is None:
            raise ValueError("the atlas is not placed")
        return self.in_template

    def atlas_map(self, values: Array) -> Volume:
        """A map of `shipped_atlas()` on the coarse grid."""
        return self.even.like(values.take(self._in_atlas))

    def atlas_on(self, grid: Volume, values: Array, *labels: int) -> Intensities:
        """The same on a finer grid along the coarse one; with `labels`, the share of voxels that have one."""
        coarse = self.atlas_map(values)
        return stretched(
            coarse.like(np.any([coarse.data == one for one in labels], 0)) if labels else coarse, grid
        )

    @cached_property
    def _in_atlas(self) -> Array:
        return shipped_atlas().nearest(self.template_positions)

    @cached_property
    def contrast(self) -> str:
        """What the scan looks like: "flair", "t1", "t2" or "pd"."""
        clear = self.fits and self.likeness >= _CLEAR_LIKENESS and abs(self.levels.grey - 1) >= _CLEAR_GREY
        if clear and self.levels.grey < 1:
            return "t1"
        if not clear or not self.shows_ventricles:
            found = detect_contrast(self.even, self.even.like(self.coarse_brain))
            return "flair" if clear and found == "t1" else found
        return (
            "flair" if self.fluid_level < _DARK_FLUID else "t2" if self.fluid_level > _BRIGHT_FLUID else "pd"
        )

    @cached_property
    def _in_ventricles(self) -> Intensities:
        return np.asarray(self.even.data[self.atlas_map(shipped_atlas().ventricle_mm).data == 0])

    @property
    def shows_ventricles(self) -> bool:
        return len(self._in_ventricles) * self.even.voxel_mm3 / 1000 > _LEAST_VENTRICLE_ML

    @cached_property
    def fluid_level(self) -> float:
        """The ventricles' signal as a share of white matter's; 1 if the scan misses them."""
        if not self.shows_ventricles:
            return 1.0
        dark, bright = np.percentile(self._in_ventricles, [8, 85]).tolist()
        return float(dark if dark < _DARK_FLUID and dark * bright < 1 else bright)

    @property
    def scale(self) -> float:
        """How many times as long as this brain the template is."""
        return 1.0 if self.placement is None else float(abs(np.linalg.det(self.placement)) ** (1 / 3))

    @cached_property
    def likeness(self) -> float:
        """The correlation of the inner brain's signal with the atlas's tissues, from 0 to 1."""
        return placement.likeness(self.even, self.template_positions, dark_fluid=self.fluid_level < 1)

    @cached_property
    def misfit(self) -> str:
        """Why the atlas cannot be trusted where it lies, as a sentence; empty if it can, or for a crop."""
        if self.placement is None:
            return ""
        if self.likeness < _CLEAR_LIKENESS and self._is_head_high:
            for turn, in_template in placement.turned(self.even, self.placement):
                if (
                    placement.likeness(self.even, in_template, dark_fluid=self.fluid_level < 1)
                    > _CLEAR_LIKENESS
                ):
                    return f"the head seems to lie {turn}, so the header's orientation may be wrong."
        if not _SCALES[0] < self.scale < _SCALES[1]:
            return "the brain's size is implausible, so the voxel size may be wrong."
        if self.likeness < _LEAST_LIKENESS:
            return "it may show no brain, or one that is much deformed."
        return ""

    @property
    def _is_head_high(self) -> bool:
        return bool(self.even.shape[0] * self.even.spacing[0] >= _NARROWEST_MM)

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


def once_per_anatomy(work: Callable[[Anatomy, Image], _Value]) -> Callable[[Anatomy, Image], _Value]:
    """Keep what is worked out from an anatomy and its own scan, for as long as the anatomy lives."""
    kept: weakref.WeakKeyDictionary[Anatomy, _Value] = weakref.WeakKeyDictionary()

    @wraps(work)
    def remembering(anatomy: Anatomy, image: Image) -> _Value:
        if anatomy not in kept:
            kept[anatomy] = work(anatomy, image)
        return kept[anatomy]

    return remembering


@once_per_anatomy
def levelled(anatomy: Anatomy, image: Image) -> tuple[Image, Mask]:
    """The scan and its brain, cropped: as `anatomy.even`, but in the scan's own voxels or ones of 1 mm."""
    box = bounding_box(anatomy.brain.data, _MARGIN_MM / anatomy.brain.spacing)
    part, brain = from_air(image).cropped(box), anatomy.brain.cropped(box)
    if (part.spacing < _FINEST_MM).any():
        part = with_spacing(part, np.maximum(part.spacing, 1.0))
    field = stretched(anatomy.even.like(anatomy.shading * np.float32(anatomy.white_share)), part)
    return part.like(part.data / field), stretched(brain, part) > 0.5


_known: OrderedDict[bytes, Anatomy] = OrderedDict()


def anatomy_of(image: Image, brain: MaskImage | None = None) -> Anatomy:
    """The anatomy of a scan of any contrast, with or without the skull. A given `brain` is used as it is."""
    given = None if brain is None else given_mask(brain, image)
    stack = image.slices_view("axial")
    inside = None if given is None else resample(given, stack).data
    header = (stack.shape, stack.data.dtype.str, stack.index_to_world.tolist())
    digest = hashlib.sha1(repr(header).encode(), usedforsecurity=False)
    for plane in stack.data:
        digest.update(np.ascontiguousarray(plane).data)
    digest.update(b"" if inside is None else np.packbits(inside).tobytes())
    key = digest.digest()
    if (found := _known.pop(key, None)) is None:
        with small_products():
            found = _surveyed(from_air(image), inside)
    _known[key] = found
    while len(_known) > _REMEMBERED:
        _known.popitem(last=False)
    return found


def _surveyed(stack: Image, given: Mask | None) -> Anatomy:
    progress.report("Finding the anatomy")
    scan = coarse_head(stack if given is None else stack.like(stack.data * given))
    middle = middle_of(scan)
    unit = float(np.median(scan.data[middle]))
    scan = _levelled(scan, middle)
    centre = scan.to_world(ndimage.center_of_mass(middle))
    offsets = placement.positions_of(scan) - centre.astype(np.float32)
    head = (np.einsum("...i,...i", offsets, offsets) < _BRAIN_RADIUS_MM**2) & (scan.data > 0.3)
    shading = rough_shading(scan, head)
    matrix = in_template = None
    even = _levelled(scan.like(scan.data / shading), middle)
    if np.sort(np.multiply(scan.shape, scan.spacing))[1] >= _NARROWEST_MM:
        progress.report("Finding the anatomy", 0.2)
        with meanwhile(lambda: shipped_atlas(2).head):
            matrix = placement.first_placement(even, centre)
        matrix = placement.refined_placement(even, matrix)
        progress.report("Finding the anatomy", 0.4)
        in_template = placement.warped(even, matrix)
    progress.report("Finding the anatomy", 0.7)
    depth, odds = _atlas_maps(scan, in_template)
    if given is None:
        sides = [(middle | (depth > 0)) & (np.abs(odds - pure) <= 0.5) for pure in (1, 0)]
        white, grey = (float(np.median(even.data[one if one.any() else middle])) for one in sides)
        brain = brain_of(even, TissueLevels(white, grey, 0), depth, middle)
    else:
        brain = resample(stack.like(given), scan).data >= 0.5
    with meanwhile(lambda: _fine_brain(stack, scan.like(brain), depth) if given is None else given) as fine:
        fitted = fitted_shading(scan, brain | middle, odds, shading)
        return _assembled(stack.like(fine()), scan, unit, brain | middle, fitted, matrix, in_template)


def _fine_brain(stack: Image, brain: MaskImage, depth: Intensities) -> Mask:
    """The coarse brain in the scan's own voxels, or all that a stripped scan shows."""
    voxels = max(np.count_nonzero(brain.data), np.count_nonzero(depth > 0))
    if (support := stripped_support(stack, voxels * brain.voxel_mm3 / 1000)) is not None:
        return support
    return stretched(brain.like(gaussian(brain.data, 1.5 / brain.spacing, "nearest")), stack, beyond=0) > 0.4


def _assembled(
    brain: MaskImage,
    scan: Image,
    unit: float,
    inside: Mask,
    fitted: tuple[Intensities, TissueLevels],
    matrix: Matrix | None,
    in_template: Positions | None,
) -> Anatomy:
    shading, levels = fitted
    even = scan.like(scan.data / shading / np.float32(levels.white))
    relative = TissueLevels(1.0, levels.grey / levels.white, levels.spread)
    return Anatomy(brain, even, inside, shading, unit * levels.white, relative, matrix, in_template)


def _atlas_maps(scan: Image, in_template: Positions | None) -> tuple[Intensities, Intensities]:
    """Each voxel's depth in the atlas's brain, and the share of white matter among its tissue there."""
    if in_template is None:
        return np.zeros(scan.shape, np.float32), np.full(scan.shape, 0.5, np.float32)
    atlas = shipped_atlas()
    at = atlas.nearest(in_template)
    white, grey = atlas.white.take(at), atlas.grey.take(at)
    return atlas.depth.take(at), (white + np.float32(0.01)) / (white + grey + np.float32(0.02))


def _levelled(scan: Image, middle: Mask) -> Image:
    # Rounding hides the last bits, in which rescaled copies of one scan differ. One voxel that tips can move
    # the atlas by a millimetre, so the steps are as coarse as the noise allows.
    return scan.like(np.round(scan.data / np.median(scan.data[middle]), 2))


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
