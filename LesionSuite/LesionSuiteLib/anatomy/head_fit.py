"""The order in which shading, atlas, brain and tissue levels are fitted, each from the ones before."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from LesionSuiteLib.anatomy import placement
from LesionSuiteLib.anatomy.atlas import PlacedAtlas
from LesionSuiteLib.anatomy.brain import brain_of, refine_brain
from LesionSuiteLib.anatomy.bright_white import find_confluent_lesion, paint_out
from LesionSuiteLib.anatomy.fluid import measure_fluid
from LesionSuiteLib.anatomy.head import coarse_head, middle_of
from LesionSuiteLib.anatomy.lattice import positions_of, ramp
from LesionSuiteLib.anatomy.shading import Field, fit_rough_shading
from LesionSuiteLib.anatomy.tissues import TissueFit, TissueLevels, fit_tissues, start_from_cortex
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array, Intensities, Mask, Matrix
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.filters import gaussian
from LesionSuiteLib.core.resample import resample, stretch_onto
from LesionSuiteLib.core.threads import meanwhile
from LesionSuiteLib.core.volume import Image, MaskImage

# Over this range of distance from its middle, the brain ends.
_BRAIN_RADIUS_MM = (105.0, 95.0)
# A scan narrower than this in two directions is a crop, which shows too little to place the atlas by.
NARROWEST_MM = 89.99
# Voxels count fully from this depth in the brain.
_EDGE_MM = 4.0
_STAGE = "Finding the anatomy"


@dataclass(frozen=True, eq=False)
class HeadFit:
    """What is fitted to a scan.

    `brain` has the scan's voxels, in axial slices. `even` is the head without its shading, in coarse voxels,
    and 1 at normal white matter; `levels` are in its units. On that grid, `coarse_brain` is the brain,
    `shading` the factor that was removed, and `atlas` the atlas's maps. That and the affine `placement` are
    None for a crop. `white_share` is white matter's signal after `from_air`.
    """

    brain: MaskImage
    even: Image
    coarse_brain: Mask
    shading: Intensities
    white_share: float
    levels: TissueLevels
    placement: Matrix | None
    atlas: PlacedAtlas | None


def fit_head(stack: Image, given: Mask | None) -> HeadFit:
    """Fit what `from_air` gave. A `given` brain is used as it is."""
    progress.report(_STAGE)
    scan = coarse_head(stack if given is None else stack.like(stack.data * given))
    middle = middle_of(scan)
    unit = float(np.median(scan.data[middle]))
    scan = scan.like(scan.data / np.float32(unit))
    field, centre = Field(scan), scan.to_world(ndimage.center_of_mass(middle))
    head = ramp(np.linalg.norm(positions_of(field.lattice) - centre, axis=-1), *_BRAIN_RADIUS_MM)
    rough = fit_rough_shading(field, head)
    even = scan.data / field.factor(rough)
    even /= np.median(even[middle])
    fit = matrix = atlas = None
    depth, levels = np.zeros(scan.shape, np.float32), TissueLevels(1, 1, 0)
    if np.sort(np.multiply(scan.shape, scan.spacing))[1] > NARROWEST_MM:
        progress.report(_STAGE, 0.2)
        matrix = placement.first_placement(scan.like(even), centre)
        progress.report(_STAGE, 0.4)
        fit, healthy = _fit_under_affine(scan, field, matrix, rough)
        matrix, atlas = placement.fit_warp(healthy, matrix)
        even, depth, levels = scan.data / field.factor(fit.weights), atlas.depth, fit.levels
    progress.report(_STAGE, 0.7)
    if given is None:
        brain = brain_of(scan.like(even), levels, depth, middle)
    else:
        # A hair under a half, which is what a voxel astride the mask's edge often has.
        brain = resample(stack.like(given), scan).data > 0.499
    with meanwhile(lambda: refine_brain(stack, scan.like(brain), depth) if given is None else given) as fine:
        inside = _fade_edge(scan.like(brain | middle), field)
        sampled = None if atlas is None else PlacedAtlas(atlas.positions[field.every])
        fit = fit_tissues(field, inside, sampled, fit or start_from_cortex(field, inside, None, rough))
        return HeadFit(
            stack.like(fine()), *_remove_shading(scan, unit, brain | middle, field, fit), matrix, atlas
        )


def refit_tissues(head: HeadFit, stack: Image) -> HeadFit:
    """The same head, with the shading and levels of another scan of it, as `from_air` gave that."""
    scan = resample(coarse_head(stack), head.even)
    unit = float(np.median(scan.data[head.coarse_brain]))
    if unit <= 0:
        raise InputError("the image is blank inside the brain. Check it and the brain mask.")
    scan = scan.like(scan.data / np.float32(unit))
    field = Field(scan)
    inside = _fade_edge(scan.like(head.coarse_brain), field)
    sampled = None if head.atlas is None else PlacedAtlas(head.atlas.positions[field.every])
    fit = start_from_cortex(field, inside, sampled, fit_rough_shading(field, inside))
    # As in `fit_head`, the second fit knows better what is lesion.
    fit = fit_tissues(field, inside, sampled, fit_tissues(field, inside, sampled, fit))
    return HeadFit(
        head.brain, *_remove_shading(scan, unit, head.coarse_brain, field, fit), head.placement, head.atlas
    )


def _fit_under_affine(scan: Image, field: Field, matrix: Matrix, rough: Array) -> tuple[TissueFit, Image]:
    """A first fit of the tissues, and the scan without the shading and the lesion that would bend a warp."""
    atlas = PlacedAtlas(positions_of(field.lattice.moved(matrix)))
    inside = ramp(atlas.depth, 0, _EDGE_MM)
    fit = fit_tissues(field, inside, atlas, start_from_cortex(field, inside, atlas, rough))
    sample, grey = fit.remove_from(field), fit.levels.grey / fit.levels.white
    confluent = stretch_onto(sample.like(find_confluent_lesion(sample, atlas)), scan)
    even = scan.like(scan.data / field.factor(fit.weights) / fit.levels.white)
    healthy = paint_out(even, confluent, grey, measure_fluid(sample, atlas) or 0)
    return fit, scan.like(healthy.data / grey**0.5)


def _fade_edge(brain: MaskImage, field: Field) -> Intensities:
    """On the field's lattice: 1 in the brain, fading to 0 at its edge, where single voxels come and go."""
    return ramp(gaussian(brain.data, _EDGE_MM / 2 / brain.spacing, "nearest")[field.every], 0.5, 1)


def _remove_shading(
    scan: Image, unit: float, brain: Mask, field: Field, fit: TissueFit
) -> tuple[Image, Mask, Intensities, float, TissueLevels]:
    """The fields of `HeadFit` from `even` to `levels`."""
    shading, levels = field.factor(fit.weights, brain), fit.levels
    even, usual = scan.like(scan.data / shading / levels.white), float(shading[brain].mean(dtype=float))
    relative = TissueLevels(1.0, levels.grey / levels.white, levels.spread)
    return even, brain, shading / usual, unit * levels.white * usual, relative
