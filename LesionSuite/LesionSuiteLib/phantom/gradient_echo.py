"""A gradient-echo scan of the simulated head: wrapped phase and magnitude by the dipole model."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import fft

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.dipole import dipole_kernel, radians_per_ppb
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.volume import Volume, apply_transform
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.io.markups import write_points
from LesionSuiteLib.phantom.anatomy import HeadModel, waves
from LesionSuiteLib.phantom.atlas_head import ATLAS_HEAD
from LesionSuiteLib.phantom.iron import Iron, assign_iron, susceptibility, texture
from LesionSuiteLib.phantom.patient import simulated_visit
from LesionSuiteLib.phantom.scanner import Visit, head_grid, positions, scan

_SIGNAL = {"fat": 250, "muscle": 300, "bone": 15, "csf": 620, "gm": 560, "wm": 480, "lesion": 90}
# Air in the sinuses and the ears, as balls: centre and radius in mm.
_CAVITIES = (((0, 62, -62), 14), ((68, -8, -48), 9), ((-68, -8, -48), 9))
_AIR_PPB = 9400
# White matter's fibres shift the frequency in ways that no susceptibility explains.
_MICROSTRUCTURE_PPB = 1.2
_PADDING_MM = 16


@dataclass(frozen=True, eq=False)
class GradientEcho:
    """Phase in radians (iron advances it), magnitude, and the truth: susceptibility in ppb, iron by label."""

    phase: Volume
    magnitude: Volume
    susceptibility: Volume
    iron: Mapping[int, Iron]


def gradient_echo(
    visit: Visit,
    iron: Mapping[int, Iron],
    *,
    seed: int = 0,
    field_tesla: float = 3.0,
    echo_time_ms: float = 25.0,
    snr: float = 25.0,
) -> GradientEcho:
    """Scan a visit's head on its grid. The main field runs along S, however head and grid lie."""
    grid = visit.lesions.labels
    random = np.random.default_rng([seed, 13, round(echo_time_ms * 10)])
    chi, deposits = susceptibility(visit, iron, seed)
    world = positions(grid)
    field = dipole_field(grid.like(chi)) + background_field(world, visit.pose)
    field += _MICROSTRUCTURE_PPB * texture(grid, 1.0, np.random.default_rng([seed, 14]))
    rate = radians_per_ppb(field_tesla, echo_time_ms)
    phase = rate * field + 0.8 * waves(world, 260, seed + 2, 2)
    signal = sum(level * visit.tissues[name].data for name, level in _SIGNAL.items())
    signal = signal * np.exp(-0.2 * rate * deposits)
    real, imaginary = random.standard_normal((2, *grid.shape), np.float32) * (_SIGNAL["wm"] / snr)
    real += signal * np.cos(phase)
    imaginary += signal * np.sin(phase)
    return GradientEcho(
        grid.like(np.arctan2(imaginary, real)), grid.like(np.hypot(real, imaginary)), grid.like(chi), iron
    )


def dipole_field(chi: Volume) -> Array:
    """The relative field shift that a susceptibility map causes, in the map's unit."""
    shape = [fft.next_fast_len(int(n), real=True) for n in chi.shape + _PADDING_MM / chi.spacing]
    spectrum = fft.rfftn(chi.data.astype(np.float32), shape) * dipole_kernel(chi, shape)
    return np.asarray(fft.irfftn(spectrum, shape)[tuple(map(slice, chi.shape))])


def background_field(world: Array, pose: Array) -> Array:
    """The field of the air cavities and of an imperfect shim, in ppb."""
    field = 2.0 * world[0] - 3.0 * world[1] + 2.5 * world[2]
    for centre, radius in _CAVITIES:
        x, y, z = (axis - at for axis, at in zip(world, apply_transform(pose, centre).tolist(), strict=True))
        squared = np.maximum(x * x + y * y + z * z, radius**2)
        field += _AIR_PPB / 3 * radius**3 * (3 * z * z / squared - 1) / (squared * np.sqrt(squared))
    return np.asarray(field)


@functools.lru_cache(maxsize=2)
def simulated_gradient_echo(head: HeadModel = ATLAS_HEAD) -> GradientEcho:
    """The simulated patient's first visit: a slab of 1 mm voxels through all lesions, at 3 T and 25 ms."""
    blobs = simulated_visit(1, head=head).blobs
    slab = head_grid((1, 1, 1)).cropped((slice(52, 120), slice(8, -8), slice(8, -8)))
    echo = gradient_echo(scan(blobs, slab, contrasts=(), head=head), assign_iron(blobs, 0, rim_ppb=(50, 80)))
    for volume in (echo.phase, echo.magnitude, echo.susceptibility):
        volume.data.flags.writeable = False
    return echo


def write_gradient_echo(folder: Path, head: HeadModel) -> None:
    """Add to the first visit's folder its phase (±4096, as scanners store it), magnitude and rim marks."""
    echo = simulated_gradient_echo(head)
    stored = {"phase": echo.phase.data * (4096 / np.pi), "magnitude": echo.magnitude.data}
    for name, data in stored.items():
        write_volume(folder / f"{name}.nii.gz", echo.phase.like(np.round(data).astype(np.int16)))
    rims = [blob.centre for blob in simulated_visit(1, head=head).blobs if echo.iron[blob.label].has_rim]
    write_points(folder / "rims.mrk.json", Points(np.array(rims)))
