"""Laying the atlas over a scan: an affine fit, then a smooth warp.

Both raise the mutual information of `information.py`. A scan is 1 at the brain's level.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from LesionSuiteLib.anatomy.atlas import PlacedAtlas
from LesionSuiteLib.anatomy.descent import minimise
from LesionSuiteLib.anatomy.head import may_be_stripped
from LesionSuiteLib.anatomy.information import Information
from LesionSuiteLib.anatomy.lattice import expand, gaussian_bases, lattice_of, positions_of, project, ramp
from LesionSuiteLib.core.arrays import Array, Matrix, Positions
from LesionSuiteLib.core.filters import gaussian, multiply_axes
from LesionSuiteLib.core.volume import Image, apply_transform

# The template is this many times as long as the usual adult brain, along each axis.
_USUAL_SCALE = 1.13
# The template's position of the middle of the head's top 130 mm, and the height of the brain's top.
_MIDDLE_MM = np.array([0.0, -18.0, 18.0])
# Shifts and tilts from which the fit may start. Slabs lie at any height, and chins are raised or tucked.
_START_HEIGHTS_MM = (-24, -12, 0, 12, 24)
_START_PITCHES = (-24, -12, 0, 12, 24)
# The parameters are scaled so that a step of 1 moves a point this far from the centre by 1 mm.
_LEVER_MM = 60.0
# Spread between adults of the brain's size, of its proportions and shear, and of the head's tilt in radians.
_SIZE_SD = 0.07
_SHAPE_SD = 0.05
_TILT_SD = 0.3
# Neighbouring voxels are not independent: a scan counts as one observation for this much of its volume.
_OBSERVATION_MM3 = 2000.0
# The warp's width, which follows lobes and ventricles but no single gyrus, and its usual size.
_WARP_WIDTH_MM = 14.0
_WARP_SD_MM = 6.0
# Air and neck farther than this from the brain say nothing about it.
_REACH_MM = 22.0
# The distance between the voxels that each fit reads. Before each, the classes' signal is learned again.
_START_STEP_MM = 14.0
_AFFINE_STEPS_MM = (10.0, 10.0, 8.0, 6.0)
_WARP_STEP_MM = 4.5
# The information's usual curvature by one observation's position, in nats a mm². It sets only the speed.
_USUAL_CURVATURE = 0.005
# A fit ends when no slope exceeds this, in nats a mm. The atlas is then within 0.01 mm of its best place.
_TOLERANCE = 2e-4
# A mirror image cannot be told, as the atlas is symmetric.
_TURNS = {"upside down": (1.0, 1.0, -1.0), "back to front": (1.0, -1.0, 1.0)}
# Likeness is judged below this depth, with signals capped at this share of white matter's.
_INNER_MM = 5.0
_BRIGHTEST_TISSUE = 1.25


def first_placement(scan: Image, middle: Positions) -> Matrix:
    """The matrix from RAS to the template. `middle` is the RAS position of the middle of the head."""
    lattice, stripped = scan.cropped(lattice_of(scan, _START_STEP_MM)), may_be_stripped(scan)
    positions = positions_of(lattice)
    weights = ramp(np.linalg.norm(positions - middle, axis=-1), 120, 110)
    near = weights > 0
    information = Information(lattice.data[near], weights[near], stripped=stripped)
    starts: list[Matrix] = []
    for height, pitch in itertools.product(_START_HEIGHTS_MM, _START_PITCHES):
        start = np.eye(4)
        cosine, sine = np.cos(np.radians(pitch)), np.sin(np.radians(pitch))
        start[:3, :3] = _USUAL_SCALE * np.array([[1, 0, 0], [0, cosine, -sine], [0, sine, cosine]])
        start[:3, 3] = _MIDDLE_MM + np.array([0, 0, height]) - start[:3, :3] @ middle
        starts.append(start)
    matrix = max(starts, key=lambda start: information.learn(apply_transform(start, positions[near]).T))
    for step_mm in _AFFINE_STEPS_MM[:-1]:
        matrix = _refine_placement(scan, matrix, step_mm, stripped=stripped)
    return matrix


def _refine_placement(scan: Image, start: Matrix, step_mm: float, *, stripped: bool) -> Matrix:
    """The affine matrix near `start` that fits best, among those of a plausible head."""
    lattice = scan.cropped(lattice_of(scan, step_mm))
    information, _, placed = _information_near_brain(lattice, start, _REACH_MM, stripped=stripped)
    levers = np.vstack([(placed - _MIDDLE_MM[:, None]) / _LEVER_MM, np.ones(placed.shape[1])])
    nudges = 1e-5 * np.vstack([np.zeros(9), np.eye(9), -np.eye(9)]).reshape(-1, 3, 3)

    def cost(rows: Array) -> tuple[float, Array]:
        gain, slopes = information.gain(rows @ levers)
        gradient = -slopes @ levers.T
        nudged = _implausibility((rows[:, :3] + nudges) / _LEVER_MM @ start[:3, :3])
        gradient[:, :3] += (nudged[1:10] - nudged[10:]).reshape(3, 3) / 2e-5
        return nudged[0] - gain, gradient

    rows = minimise(cost, np.column_stack([np.eye(3) * _LEVER_MM, _MIDDLE_MM]), 5 * _TOLERANCE)
    change = np.eye(4)
    change[:3, :3] = rows[:, :3] / _LEVER_MM
    change[:3, 3] = rows[:, 3] - change[:3, :3] @ _MIDDLE_MM
    return np.asarray(change @ start)


def fit_warp(scan: Image, start: Matrix) -> tuple[Matrix, PlacedAtlas]:
    """From what `first_placement` gave: the best affine matrix, and the warped atlas at the scan's voxels."""
    stripped = may_be_stripped(scan)
    matrix = _refine_placement(scan, start, _AFFINE_STEPS_MM[-1], stripped=stripped)
    every = lattice_of(scan, _WARP_STEP_MM)
    lattice = scan.cropped(every)
    information, chosen, placed = _information_near_brain(lattice, matrix, _REACH_MM / 2, stripped=stripped)
    whole = gaussian_bases(scan, _WARP_WIDTH_MM)
    # In the Gaussians' principal components, the cost can be made about as steep in every direction.
    strengths, turns = zip(
        *(np.linalg.eigh(basis[part].T @ basis[part]) for basis, part in zip(whole, every, strict=True)),
        strict=True,
    )
    whole = [basis @ turn for basis, turn in zip(whole, turns, strict=True)]
    bases = [basis[part].astype(np.float32) for basis, part in zip(whole, every, strict=True)]
    seen = np.einsum("i,j,k->ijk", *strengths) * lattice.voxel_mm3 / _OBSERVATION_MM3
    scales = (1 + _USUAL_CURVATURE * seen * _WARP_SD_MM**2) ** -0.5
    forces = np.zeros((3, lattice.data.size), np.float32)

    def cost(values: Array) -> tuple[float, Array]:
        weights = values * scales
        shifts = expand(weights.astype(np.float32), bases).reshape(3, -1).take(chosen, axis=1)
        gain, slopes = information.gain(placed + shifts)
        for force, slope in zip(forces, slopes, strict=True):
            force[chosen] = slope
        gradient = weights / _WARP_SD_MM**2 - project(forces.reshape(3, *lattice.shape), bases)
        return np.vdot(weights, weights) / _WARP_SD_MM**2 / 2 - gain, gradient * scales

    shifts = multiply_axes(minimise(cost, np.zeros((3, *scales.shape)), _TOLERANCE) * scales, [None, *whole])
    return matrix, PlacedAtlas(np.moveaxis(shifts, 0, -1) + positions_of(scan.moved(matrix)))


def try_turns(scan: Image, placement: Matrix) -> Iterator[tuple[str, PlacedAtlas]]:
    """Other ways in which the head may lie, each with the atlas placed that way."""
    middle = apply_transform(np.linalg.inv(placement), _MIDDLE_MM)
    for name, signs in _TURNS.items():
        turn = np.diag([*signs, 1.0])
        turn[:3, 3] = middle - middle * signs
        yield name, PlacedAtlas(positions_of(scan.moved(first_placement(scan.moved(turn), middle) @ turn)))


def likeness(even: Image, atlas: PlacedAtlas, *, dark_fluid: bool) -> float:
    """The correlation of the inner brain's signal with the atlas's tissues, from 0 to 1."""
    inner = atlas.depth > _INNER_MM
    signal = gaussian(even.data, 1.5 / even.spacing)[inner]
    # Lesions are capped where they can be told from fluid, so that a large load is no poor fit.
    signal = np.minimum(signal, _BRIGHTEST_TISSUE) if dark_fluid else signal
    if len(signal) < 100 or np.ptp(signal) == 0:
        return 0.0
    tissues = np.column_stack([atlas.white[inner], atlas.grey[inner]])
    signal, tissues = signal - signal.mean(), tissues - tissues.mean(axis=0)
    return float(np.linalg.norm(tissues @ np.linalg.lstsq(tissues, signal)[0]) / np.linalg.norm(signal))


def _information_near_brain(
    lattice: Image, placement: Matrix, reach_mm: float, *, stripped: bool
) -> tuple[Information, Array, Positions]:
    """That of the voxels within reach of the brain, with their flat indices and places in the template."""
    placed = apply_transform(placement, positions_of(lattice)).reshape(-1, 3)
    weights = ramp(PlacedAtlas(placed, 4).depth, -reach_mm - 2, -reach_mm + 2)
    chosen = np.flatnonzero(weights)
    weights = weights[chosen] * lattice.voxel_mm3 / _OBSERVATION_MM3
    information = Information(lattice.data.ravel()[chosen], weights, stripped=stripped)
    places = np.ascontiguousarray(placed[chosen].T)
    information.learn(places)
    return information, chosen, places


def _implausibility(linear: Array) -> Array:
    """The negative log prior of a stack of 3x3 matrices."""
    left, scales, right = np.linalg.svd(linear)
    logs = np.log(np.maximum(scales, 1e-3) / _USUAL_SCALE)
    size = logs.mean(axis=1)
    tilt_squared = 3 - np.trace(left @ right, axis1=1, axis2=2)
    shape_squared = ((logs - size[:, None]) ** 2).sum(axis=1)
    squares = size**2 / _SIZE_SD**2 + shape_squared / _SHAPE_SD**2 + tilt_squared / _TILT_SD**2
    return np.asarray(squares / 2)
