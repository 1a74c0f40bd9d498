"""Simulated patients with rim lesions, quick enough for tests. `rim_heads.py` has the realistic ones."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.phantom.anatomy import waves
from LesionSuiteLib.phantom.gradient_echo import GradientEcho, gradient_echo
from LesionSuiteLib.phantom.iron import assign_iron, box_around
from LesionSuiteLib.phantom.lesions import place_lesions
from LesionSuiteLib.phantom.patient import head_pose
from LesionSuiteLib.phantom.scanner import Visit, head_grid, positions, scan
from support.data import DATA

PUBLISHED_TABLE = DATA / "rim-features" / "lesions.csv"
# The part of the head that holds lesions: from and to, in mm, along slices, rows and columns.
BLOCK_MM = ((50, 120), (32, 168), (28, 140))


@dataclass(frozen=True)
class Setting:
    seed: int
    spacing: tuple
    field_tesla: float
    echo_time_ms: float
    snr: float
    tilt_degrees: float = 0.0
    iron_scale: float = 1.0


@dataclass(frozen=True)
class Patient:
    visit: Visit
    echo: GradientEcho
    drawn: Lesions

    def has_rim(self, labels):
        return np.array([self.echo.iron[label].has_rim for label in labels])


def patient(setting, *, count=60, block_mm=BLOCK_MM, contrasts=(), whole=False):
    """A block of a head. A tilted head is scanned in slices that tilt with it, oblique to the field.

    With `whole`, lesions that the block would cut are left out.
    """
    blobs = place_lesions(setting.seed, count)
    grid = head_grid(setting.spacing)
    if block_mm:
        limits = (np.array(block_mm) / grid.spacing[:, None]).astype(int)
        grid = grid.cropped(tuple(slice(*pair) for pair in limits))
    if whole:
        blobs = [
            b
            for b in blobs
            if grid.contains(np.add(b.centre, [[max(b.radii) + 3], [-max(b.radii) - 3]])).all()
        ]
    pose = head_pose((setting.tilt_degrees, 0, 0))
    visit = scan(blobs, grid.moved(pose), seed=setting.seed, pose=pose, contrasts=contrasts)
    scale = setting.iron_scale
    iron = {
        label: replace(one, core_ppb=scale * one.core_ppb, rim_ppb=scale * one.rim_ppb)
        for label, one in assign_iron(blobs, setting.seed).items()
    }
    echo = gradient_echo(
        visit,
        iron,
        seed=setting.seed,
        field_tesla=setting.field_tesla,
        echo_time_ms=setting.echo_time_ms,
        snr=setting.snr,
    )
    return Patient(visit, echo, imperfect_masks(visit, setting.seed))


def imperfect_masks(visit, seed):
    """Each lesion shifted (SD 0.4 mm an axis), grown or shrunk (up to 0.7 mm) and made uneven (SD 0.3 mm)."""
    random = np.random.default_rng([seed, 21])
    grid = visit.lesions.labels.moved(np.linalg.inv(visit.pose))
    labels = np.zeros(grid.shape, np.int32)
    for blob in visit.blobs:
        moved = replace(blob, centre=tuple(blob.centre + random.normal(0, 0.4, 3)))
        growth = random.uniform(-0.7, 0.7)
        if box := box_around(moved, grid, 2):
            points = positions(grid.cropped(box))
            labels[box][moved.distance(points) < growth + 0.3 * waves(points, 6, blob.label, 4)] = blob.label
    return Lesions(visit.lesions.labels.like(labels))


def balls(grid, centres, radius_mm):
    """Round lesions, labelled from 1."""
    labels = np.zeros(grid.shape, np.int32)
    for label, centre in enumerate(centres, 1):
        labels[distance_from(grid, centre) <= radius_mm] = label
    return Lesions(grid.like(labels))


def healthy_balls(crop):
    """Sixteen made-up lesions in the public crop of healthy phase."""
    middle = crop.to_world((np.array(crop.shape) - 1) / 2)
    offsets = [(x, y, z) for x in (-5.5, 5.5) for y in (-5, 5) for z in (-13, -4.5, 4.5, 13)]
    return balls(crop, middle + offsets, 3.5)


def with_slice_offsets(phase, seed=0):
    """Wrapped phase in radians, with a random constant added to each slice."""
    stack = phase.as_slices()
    offsets = np.random.default_rng(seed).uniform(-np.pi, np.pi, (len(stack.data), 1, 1))
    return stack.like(np.angle(np.exp(1j * (stack.data + offsets))).astype(np.float32))


def distance_from(grid, centre):
    return np.linalg.norm(np.moveaxis(positions(grid), 0, -1) - centre, axis=-1)


@functools.cache
def small_patient():
    """A block of head with about a dozen lesions whose iron is plain to see. Shared: never write to it."""
    block = ((64, 108), (62, 138), (48, 120))
    return patient(Setting(7, (1, 1, 1), 3, 25, 30, iron_scale=1.5), count=50, block_mm=block, whole=True)


def cube(voxels, spacing_mm=1.0):
    """An empty axial grid around the origin."""
    matrix = head_grid((spacing_mm,) * 3).index_to_world.copy()
    matrix[:3, 3] = -matrix[:3, :3].sum(axis=1) * (voxels - 1) / 2
    return Volume(np.zeros((voxels,) * 3, np.float32), matrix)
