"""The default method's test for a rim: does a hollow shell explain the phase better than a solid lesion?

Both are drawn from the lesion's own shape, passed through the dipole field and the filter that the phase
passed through, and fitted to it. So nothing smooths a thin rim away. The fit finds where the outline
really lies, and gives little weight to places that neither model explains, such as veins and cortex.
Every measure is relative to the tissue around this lesion.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, spatial

from LesionSuiteLib.core.arrays import Array, Indices, Intensities, Mask
from LesionSuiteLib.core.dipole import wave_numbers
from LesionSuiteLib.core.volume import widened
from RimDetectLib.method.susceptibility import Detail, robust_sd

FIT_MEASURES = ("rim_evidence", "rim_height", "rim_continuity")
# What a lesion scores if no hollow shell fits it at all: about the lowest that any fit gives.
_NO_SHELL = dict(zip(FIT_MEASURES, (-3.0, 0.0, 0.0), strict=True))

# A smaller lesion, of about 3.4 mm across, has no room for a core within a rim.
_LEAST_MM3 = 20.0

# The constants were compared one at a time on the design heads of docs/validation/rim.md, and none was
# critical. After changing one, fit the shipped model again with `./run fit rim`.
# The block's margin around the lesion.
_MARGIN_MM = 6.0
# The SD of the smoothing that takes the voxel steps out of the depth below the outline.
_DEPTH_SMOOTHING_MM = 0.45
# For a mask that was drawn on thicker slices, this share of their `coarseness` is added, as SDs add, to that
# smoothing and to the shifts below.
_COARSE_SHARE = 0.35
# A rim's usual thickness on histology and at 7 T.
_RIM_MM = 1.15
# The depths at which the lesion's true edge is tried. A rim reaches from one to the next but one.
_EDGES_MM = 0.1 + _RIM_MM / 2 * np.arange(-1, 6)
# The outline is also tried this far off along one or two axes, at this cost in χ² for each.
_SHIFT_MM = 0.5
_SHIFT_COST = 1.0
_SHIFTS = np.array([one for one in itertools.product((0, -1, 1), repeat=3) if 0 in one])
# The fit takes in the voxels between these depths.
_FITTED_MM = (-2.5, 5.0)
# The SD of the neighbourhood in which a misfit lowers the weights, and the share of the usual misfit
# that is added to it, so that no voxel gains much weight by chance.
_MISFIT_MM = 0.6
_LEAST_MISFIT = 0.2
# Ridge penalties, as shares of a term's own weight: on the free profile whose misfit gives the weights,
# and on the lesion's frequency shift that is not dipolar, which is small.
_PROFILE_PENALTY = 0.02
_SHIFT_TERM_PENALTY = 0.3
# Ringing, filters and an imperfect mask can hollow out a solid lesion by this share of its height. Without
# that allowance, one of high contrast would pass for a rim.
_HOLLOWING = 0.2

# Where a profile is sampled, inwards from the middle of the rim: surroundings, rim, and core.
_SURROUND_MM = (-1.9, -1.4)
_PEAK_MM = (-0.4, 0.0, 0.4)
# The core is read at its darkest, since a vein runs through the middle of most lesions.
_CORE_MM = (0.8, 1.2, 1.7, 2.3)
# Profiles are averaged with Gaussian weights of this SD, over at most this many.
_PATCH_MM = 1.0
_NEIGHBOURS = 30
# Local tissue lies between these depths.
_TISSUE_MM = (-5.0, -1.0)
# The share of the edge with the darkest surroundings, which is taken to be in white matter.
_WHITE_SHARE = 0.7
# The height, in SDs of local tissue, above which a ridge counts towards continuity.
_VISIBLE = 0.5


@dataclass(frozen=True)
class Shell:
    """The `FIT_MEASURES`. For each sheet that was given, its iron as a share of the rim's, and its t."""

    measures: dict[str, float]
    sheets: tuple[tuple[float, float], ...] = ()


def signed_depth(inside: Mask, detail: Detail) -> Intensities:
    """Each voxel's depth below a mask's outline in mm; negative outside."""
    spacing, sd = detail.spacing, np.hypot(_DEPTH_SMOOTHING_MM, _COARSE_SHARE * np.array(detail.coarseness))
    depth = ndimage.distance_transform_edt(inside, spacing) - ndimage.distance_transform_edt(~inside, spacing)
    depth = (depth - np.sign(depth) * spacing.min() / 2).astype(np.float32)
    return np.asarray(ndimage.gaussian_filter(depth, sd / spacing, truncate=3))


def block_around(voxels: Indices, detail: Detail) -> tuple[tuple[slice, ...], Mask]:
    """The box of the maps that a lesion is measured in, and the lesion within it."""
    tight = tuple(map(slice, voxels.min(axis=0), voxels.max(axis=0) + 1))
    box = widened(tight, _MARGIN_MM / detail.spacing, detail.usable.shape)
    inside = np.zeros(detail.usable[box].shape, bool)
    inside[tuple((voxels - [part.start for part in box]).T)] = True
    return box, inside


def fitted_shell(detail: Detail, voxels: Indices, sheets: Sequence[Indices] = ()) -> Shell:
    """Test the shape that some voxels make up for a rim, and `sheets` of its voxels for further iron."""
    if len(voxels) * detail.grid.voxel_mm3 < _LEAST_MM3:
        return Shell(_NO_SHELL)
    box, inside = block_around(voxels, detail)
    depth, usable = signed_depth(inside, detail), detail.usable[box]
    fitted = usable & (depth > _FITTED_MM[0]) & (depth < _FITTED_MM[1])
    if not fitted.any():
        return Shell(_NO_SHELL)
    terms, seen = _terms_and_data(detail, box, depth, fitted)
    weights, noise = _weights(terms, seen[0], fitted, detail)
    gram, fits = (terms * weights) @ terms.T, (seen * weights) @ terms.T
    *bodies, shift_term = np.eye(len(terms))

    def explained(*sums: Array) -> tuple[Array, Array]:
        """For each shift, the χ² that these sums of terms and the shift term explain, and all heights."""
        model = np.array([*sums, shift_term])
        normal = model @ gram @ model.T
        normal[-1, -1] *= 1 + _SHIFT_TERM_PENALTY
        heights = fits @ model.T @ np.linalg.pinv(normal, hermitian=True) @ model
        return (heights * fits).sum(axis=1) - _SHIFT_COST * np.abs(_SHIFTS).sum(axis=1), heights

    hollowed = [body - _HOLLOWING * core for body, core in zip(bodies, bodies[2:], strict=False)]
    solid = max(explained(body)[0].max() for body in (*bodies, *hollowed))
    shells = []
    for edge in range(len(bodies) - 2):
        gains, heights = explained(bodies[edge], bodies[edge + 2])
        over_surround, over_core = heights[:, edge], -heights[:, edge + 2]
        lesser = np.minimum(over_surround, over_core)
        # A core that is a sliver of a voxel could be given any depth.
        if gram[edge + 2, edge + 2] > 1e-3 * gram[edge, edge]:
            shells += [(gains[shift], lesser[shift], edge, shift) for shift in np.flatnonzero(lesser > 0)]
    if not shells:
        return Shell(_NO_SHELL)
    gain, height, edge, shift = max(shells)
    continuity = _continuity(
        detail, box, depth - _EDGES_MM[edge] - _RIM_MM / 2, depth, _shifts_mm(detail)[shift]
    )
    evidence = np.sign(gain - solid) * np.sqrt(abs(gain - solid))
    measures = dict(zip(FIT_MEASURES, map(float, (evidence, height / noise, continuity)), strict=True))
    if not sheets:
        return Shell(measures)
    misfit = np.zeros(depth.shape, np.float32)
    misfit[fitted] = (seen[shift] - explained(bodies[edge], bodies[edge + 2])[1][shift] @ terms) / noise
    corner = [part.start for part in box]
    found = [_sheet(detail, misfit, fitted, one - corner) for one in sheets]
    return Shell(measures, tuple((iron / measures["rim_height"], t) for iron, t in found))


def _shifts_mm(detail: Detail) -> Array:
    return np.asarray(_SHIFTS * np.hypot(_SHIFT_MM, _COARSE_SHARE * np.array(detail.coarseness)))


def _sheet(detail: Detail, misfit: Intensities, fitted: Mask, voxels: Indices) -> tuple[float, float]:
    """The height of a rim with as much iron as the misfit shows in a sheet two voxels thick, and its t."""
    box, inside = block_around(voxels, detail)
    shape = [fft.next_fast_len(n, real=True) for n in inside.shape]
    term = fft.irfftn(fft.rfftn(inside.astype(np.float32), shape) * detail.responses(shape)[0], shape)
    term = term[tuple(map(slice, misfit[box].shape))] * fitted[box]
    size = max(float(np.linalg.norm(term)), 1e-15)
    t = float((term * misfit[box]).sum()) / size
    return t / size * 2 * float(detail.spacing.mean()) / _RIM_MM, t


def _terms_and_data(
    detail: Detail, box: tuple[slice, ...], depth: Intensities, fitted: Mask
) -> tuple[Array, Array]:
    """At the fitted voxels: how a solid body shows for each edge, then the shift term; the shifted data."""
    shape = [fft.next_fast_len(n, real=True) for n in depth.shape]
    places = np.nonzero(fitted)
    of_iron, of_shift = detail.responses(shape)
    width = float(detail.spacing.mean())
    bodies = [fft.rfftn(np.clip((depth - edge) / width + 0.5, 0, 1), shape) for edge in _EDGES_MM.tolist()]
    terms = [fft.irfftn(body * of_iron, shape)[places] for body in bodies]
    terms.append(fft.irfftn(bodies[2] * of_shift, shape)[places])
    spectrum, k = fft.rfftn(detail.fine[box], shape), wave_numbers(shape, detail.spacing)
    seen = []
    for shift in _shifts_mm(detail).tolist():
        first, second, third = (np.exp(1j * number * mm) for number, mm in zip(k, shift, strict=True))
        seen.append(fft.irfftn(spectrum * (first * second) * third, shape)[places])
    return np.array(terms, float), np.array(seen, float)


def _weights(terms: Array, seen: Array, fitted: Mask, detail: Detail) -> tuple[Array, float]:
    """One over the local variance of what no profile across the edge explains; and that misfit's usual SD."""

    def nearby(values: Array | float) -> Array:
        block = np.zeros(fitted.shape, np.float32)
        block[fitted] = values
        return np.asarray(ndimage.gaussian_filter(block, _MISFIT_MM / detail.spacing, truncate=2.5)[fitted])

    weights, present, usual = np.ones(len(seen)), nearby(1.0), 1.0
    for _ in range(2):
        gram = (terms * weights) @ terms.T
        gram += np.eye(len(gram)) * (_PROFILE_PENALTY * np.trace(gram) / len(gram) + 1e-30)
        misfit = seen - np.linalg.solve(gram, terms @ (weights * seen)) @ terms
        variance = nearby(misfit**2) / present
        usual = max(float(np.median(variance)), 1e-30)
        weights = 1 / (variance.astype(float) + _LEAST_MISFIT * usual)
    return weights, float(np.sqrt(usual))


def _continuity(
    detail: Detail, box: tuple[slice, ...], below_rim: Intensities, depth: Intensities, shift_mm: Array
) -> float:
    """The share of the edge in white matter that has a ridge."""
    spacing, chi = detail.spacing, detail.broad[box]
    voxels = np.argwhere((np.abs(below_rim) < 0.6 * spacing.mean()) & detail.usable[box])
    tissue = chi[(depth > _TISSUE_MM[0]) & (depth < _TISSUE_MM[1]) & detail.usable[box]]
    if not len(voxels) or not len(tissue):
        return 0.0
    slopes = np.gradient(ndimage.gaussian_filter(depth, _DEPTH_SMOOTHING_MM / spacing, truncate=2), *spacing)
    inwards = np.column_stack([slope[tuple(voxels.T)] for slope in slopes])
    inwards /= np.maximum(np.linalg.norm(inwards, axis=1, keepdims=True), 1e-6)
    points = voxels * spacing - inwards * below_rim[tuple(voxels.T)][:, None] + shift_mm
    rays = points[:, None] + inwards[:, None] * np.array([*_SURROUND_MM, *_PEAK_MM, *_CORE_MM])[:, None]
    profiles = ndimage.map_coordinates(chi, np.moveaxis(rays / spacing, -1, 0), order=2, mode="nearest")
    profiles = patch_means(profiles, points, inwards, _PATCH_MM, _NEIGHBOURS)
    surround, peak, core = np.split(profiles, [len(_SURROUND_MM), -len(_CORE_MM)], axis=1)
    outside = surround.mean(axis=1)
    step = np.maximum(core.min(axis=1) - outside, 0)
    ridge = peak.max(axis=1) - outside - step * (1 + _HOLLOWING)
    white = outside <= np.quantile(outside, _WHITE_SHARE)
    return float((ridge[white] > _VISIBLE * robust_sd(tissue)).mean())


def patch_means(profiles: Intensities, points: Array, normals: Array, sd: float, most: int) -> Intensities:
    """Each profile averaged with up to `most` nearby ones that face the same way, by a Gaussian of `sd`."""
    distance, near = spatial.KDTree(points).query(points, list(range(1, min(most, len(points)) + 1)))
    facing = np.einsum("nd,nkd->nk", normals, normals[near]) >= 0
    weights = np.exp(-0.5 * (distance / sd) ** 2) * facing
    return np.asarray(np.einsum("nk,nks->ns", weights / weights.sum(axis=1, keepdims=True), profiles[near]))
