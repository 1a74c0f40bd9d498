"""Simulated gradient echoes of heads with the real lesion shapes and places of the labelled scans."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from LesionSuiteLib.automatic.lesion_centres import split_lesions
from LesionSuiteLib.core.dipole import dipole_kernel, radians_per_ppb
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample, stretch_onto
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.phantom.gradient_echo import background_field
from LesionSuiteLib.phantom.iron import texture
from LesionSuiteLib.phantom.patient import head_pose
from LesionSuiteLib.phantom.scanner import positions
from support import data
from support.rim_brains import VEIN_STEP_MM, healthy_brain, tissues_of, veins_on

# No patient lends anatomy or lesions to both.
DESIGN_SCANS = ("ljubljana07", "ljubljana19", "catania39-visit1")
HELD_OUT_SCANS = ("catania14-visit1", "catania14-visit2", "catania14-visit3", "catania18-visit1")
# The shares of rims and of solid lesions in patients (AJR 2022, doi 10.2214/AJR.21.26777).
REAL_RATES = (0.06, 0.11)
# The SDs of the filters that stand for scanners' SWI processing.
FILTERS_MM = (1.3, 2, 2.5, 4)
SIZES_MM3 = (30, 8000)
# A rim needs a core to surround, or the lesion would be solid. This smoothed depth is that of a 4 mm ball.
ROOM_MM = 1.25
# A rim lesion is set against a lesion without a rim above this size, and against one with a rim below it.
MASS_MM3 = 1000
VOXELS_MM = ((0.65,) * 3, (0.8,) * 3, (0.9,) * 3, (1,) * 3, (1.06,) * 3, (1.2, 0.8, 0.8), (1.2,) * 3)


@dataclass(frozen=True, eq=False)
class Lesion:
    """`depth` is in mm below the true edge, and negative outside, on a box of the tissues' grid."""

    depth: Volume
    kind: str = "plain"
    # The share of its edge that is beside cortex, nuclei or veins.
    clutter: float = 0.0
    scene: str = "alone"

    @property
    def volume_mm3(self):
        return (self.depth.data > 0).sum() * self.depth.voxel_mm3

    @property
    def has_room(self):
        return self.depth.data.max() >= ROOM_MM


@dataclass(frozen=True, eq=False)
class Head:
    """`drawn` labels `lesions` from 1, as imperfectly as a rater's mask on a registered FLAIR."""

    phase: Volume
    magnitude: Volume
    brain: Volume
    drawn: Lesions
    lesions: tuple[Lesion, ...]

    def members(self, found):
        """For each label of the lesions that were found, the true lesions that lie mostly in it."""
        labels, members = resample(found.labels, self.phase).data, {label: [] for label in found.ids}
        for number, voxels in self.drawn.voxels.items():
            members[int(np.bincount(labels[tuple(voxels.T)]).argmax())].append(self.lesions[number - 1])
        return members


@functools.cache
def real_shapes(scans):
    """The depth map of each of the experts' lesions, where it lies, and mirrored.

    Whole lesions come first. A confluent mass fits into no other head, so its pieces make a second list.
    """
    found = ([], [])
    for scan in scans:
        labels = data.expert(scan).labels.as_slices("axial")
        is_mass = (np.bincount(labels.data.ravel()) > SIZES_MM3[1])[labels.data] & (labels.data > 0)
        pieces = split_lesions(labels.like(is_mass))[0].labels.data
        numbers = np.where(is_mass, pieces + labels.data.max(), labels.data)
        for side in (numbers, numbers[..., ::-1]):
            for label, tight in enumerate(ndimage.find_objects(side), 1):
                if tight and SIZES_MM3[0] <= (side[tight] == label).sum() <= SIZES_MM3[1]:
                    box = tuple(slice(max(one.start - 5, 0), one.stop + 5) for one in tight)
                    shape = labels.cropped(box).like(_depth(side[box] == label))
                    found[int(label > labels.data.max())].append(shape)
    return [[one for one in some if (one.data > 0).sum() >= SIZES_MM3[0]] for some in found]


def _depth(inside):
    depth = ndimage.distance_transform_edt(inside) - ndimage.distance_transform_edt(~inside)
    # Smoothing takes the voxel steps out, and shrinks a shape a little.
    return (ndimage.gaussian_filter(depth - 0.5 * np.sign(depth), 0.55) + 0.1).astype(np.float32)


def simulated_head(seed, scans, *, count=20, rates=REAL_RATES, confluent=0, voxel_mm=None):
    """A slab of a head at 3 T. `confluent` of its lesions have a lesion with a rim set against them."""
    random = np.random.default_rng([seed, 31])
    tissues = tissues_of(scans[seed % len(scans)])
    tissues = tissues.mirrored() if random.random() < 0.5 else tissues
    voxel = np.array(voxel_mm or VOXELS_MM[seed % len(VOXELS_MM)])
    fine = _grid(tissues.level, min(voxel.min() / 1.6, 0.55), fast=True)
    healthy = healthy_brain(tissues, fine, random)
    lesions = _placed(tissues, real_shapes(scans), count, rates, confluent, random)
    lesions = tuple(_drawn_in(one, healthy, tissues, fine, random) for one in lesions)
    grid = _grid(tissues.level, voxel)
    pose = head_pose((random.uniform(-20, 20), random.uniform(-5, 5), 0))
    signal = _scanned(healthy, fine.moved(pose), grid.moved(pose), random)
    posed = grid.moved(pose)
    return Head(
        posed.like(np.angle(signal)),
        posed.like(np.abs(signal)),
        posed.like(stretch_onto(tissues.level.like(tissues.brain), grid) > 0.5),
        Lesions(posed.like(_imperfect(lesions, grid, random))),
        lesions,
    )


def homodyne(phase, magnitude, sd_mm):
    """The phase as scanners filter it for SWI: against the complex image smoothed within slices."""
    signal = magnitude.data * np.exp(1j * phase.data)
    smooth = ndimage.gaussian_filter(signal, (0, *(sd_mm / phase.spacing[1:])))
    return phase.like(np.angle(signal * np.conj(smooth)))


def _grid(slab, voxel_mm, fast=False):
    """Other voxels over the same field of view, with the first one's centre in common."""
    shape = [round(n) for n in np.divide(slab.shape, voxel_mm)]
    shape = [fft.next_fast_len(n, real=True) for n in shape] if fast else shape
    scale = np.diag([*np.divide(slab.shape, shape), 1])
    return Volume(np.zeros(shape, np.uint8), slab.index_to_world @ scale)


def _placed(tissues, shapes, count, rates, confluent, random):
    """Lesions at their own places, if those are mostly white matter in this head and free of others."""
    grid, lesions = tissues.level, []
    taken = np.zeros(grid.shape, np.int32)

    def fits(depth, beside=0):
        index = grid.voxel_at(depth.to_world(np.argwhere(depth.data > -2)))
        if (index < 3).any() or (index >= np.array(grid.shape) - 3).any():
            return None
        near, own = tuple(index.T), tuple(index[depth.data[depth.data > -2] > 0].T)
        level = grid.data[own]
        if not np.isin(taken[near], (0, beside)).all() or not tissues.brain[near].all():
            return None
        return near if (level < 0.5).mean() < 0.1 and (level > 1.5).mean() > 0.55 else None

    # So that shapes recur less, each is enlarged by up to 40%, and may lie some millimetres from its place.
    # Seven in ten have room for a rim, which is more than in a patient, and gives more occasion for error.
    for attempt in range(200 * count):
        if len(lesions) == count:
            break
        # The pieces of a mass are smooth and easy, so only one lesion in ten is one.
        pool = shapes[len(lesions) % 10 == 0] or shapes[0]
        depth = _enlarged(pool[random.integers(len(pool))], random.uniform(1, 1.4))
        lesion = Lesion(_shifted(depth, random.normal(0, 1 + min(attempt / (2 * count), 12), 3)))
        if lesion.has_room == (len(lesions) % 10 < 7) and (near := fits(lesion.depth)) is not None:
            odds = (rates[0] / 0.7 * lesion.has_room, rates[1])
            kind = random.choice(["rim", "solid", "plain"], p=[*odds, 1 - sum(odds)])
            lesions.append(replace(lesion, kind=str(kind)))
            taken[near] = len(lesions)
    small = [one for one in shapes[0] + shapes[1] if Lesion(one).has_room and Lesion(one).volume_mm3 <= 500]
    roomy = [number for number, one in enumerate(lesions) if one.has_room]
    roomy.sort(key=lambda number: -lesions[number].volume_mm3)
    hosts = roomy[: 4 * confluent : 4]
    for number in hosts:
        host, guests = lesions[number], 0
        scene, kind, wanted = (
            ("mass", "plain", 1 + number % 2) if host.volume_mm3 > MASS_MM3 else ("pair", "rim", 1)
        )
        for _ in range(40):
            depth = _set_against(small[random.integers(len(small))], host.depth, random)
            if guests < wanted and (near := fits(depth, number + 1)) is not None:
                lesions[number], guests = replace(host, kind=kind, scene=scene), guests + 1
                lesions.append(Lesion(depth, "rim", scene=scene))
                taken[near] = len(lesions)
    return lesions


def _shifted(volume, offset_mm):
    return volume.moved(head_pose((0, 0, 0), tuple(offset_mm)))


def _enlarged(depth, factor):
    middle = (np.array(depth.shape) - 1) / 2
    scale = np.diag([factor] * 3 + [1.0])
    scale[:3, 3] = middle * (1 - factor)
    return Volume(depth.data * np.float32(factor), depth.index_to_world @ scale)


def _set_against(shape, host, random):
    """The shape, moved from afar towards the host until 5 to 30% of it lies within."""
    points = shape.to_world(np.argwhere(shape.data > 0))
    offset = host.to_world(random.choice(np.argwhere(host.data > 0))) - points.mean(axis=0)
    heading, share = random.normal(size=3), random.uniform(0.05, 0.3)
    for distance in np.arange(40, 0, -0.5):
        moved = offset + distance * heading / np.linalg.norm(heading)
        depth = ndimage.map_coordinates(host.data, host.to_index(points + moved).T, order=1, cval=-5)
        if (depth > 0).mean() > share:
            break
    return _shifted(shape, moved)


def _box_of(volume, grid):
    corners = grid.to_index(volume.corners())
    low, high = np.maximum(np.ceil(corners.min(axis=0)), 0), np.minimum(corners.max(axis=0), grid.shape)
    return tuple(map(slice, low.astype(int), high.astype(int)))


def _drawn_in(lesion, healthy, tissues, fine, random):
    """Add a lesion's iron and its central vein to the brain, and return it with its clutter."""
    box = _box_of(lesion.depth, fine)
    block = fine.cropped(box)
    step = float(block.spacing.mean())
    inside = stretch_onto(lesion.depth, block) > 0
    # Measured anew on the fine grid, so that a rim keeps its thickness around tight bends.
    depth = ndimage.distance_transform_edt(inside, block.spacing) - step / 2
    depth = np.where(inside, depth, stretch_onto(lesion.depth, block))
    edge = (depth < 0) & (depth > -1.5)
    grey = (healthy.white[box] < 0.5) & (healthy.chi[box] > 15) & (stretch_onto(tissues.level, block) > 0.5)
    clutter = float((grey | ndimage.binary_dilation(healthy.blood[box] > 0.15))[edge].mean())

    def below(mm, width=step):
        return np.clip((depth - mm) / width + 0.5, 0, 1)

    core = random.uniform(20, 55) if lesion.kind == "solid" else random.uniform(-8, 15)
    body = below(0, random.uniform(step, 1.2))
    healthy.chi[box] += body * (core + 3 * texture(block, 1, random))
    healthy.shift[box] += body * random.uniform(0, 3)
    if lesion.kind == "rim":
        shell = below(0) - below(random.uniform(1, 1.4))
        side = np.tensordot(random.normal(size=3), positions(block), 1)
        covered = side <= np.quantile(side[shell > 0.5], min(random.uniform(0.67, 1.33), 1))
        uneven = 1 + 0.2 * texture(block, 2, random)
        healthy.chi[box] += random.uniform(20, 45) * shell * covered * uneven
    if random.random() < 0.6:
        middle = tissues.level.to_index(block.to_world(np.unravel_index(depth.argmax(), depth.shape)))
        along = random.normal(size=3)
        path = middle + np.arange(-9, 9, VEIN_STEP_MM)[:, None] * along / np.linalg.norm(along)
        healthy.chi[box] += 400 * veins_on(
            block, tissues.level, [(path[None], random.uniform(0.12, 0.35, 1))]
        )
    return replace(lesion, clutter=clutter)


def _scanned(healthy, fine, grid, random):
    """The complex image: the fine grid's signal, of which the scanner samples only the middle of k-space."""
    rate = radians_per_ppb(3, random.uniform(20, 32))
    field = fft.irfftn(fft.rfftn(healthy.chi) * dipole_kernel(fine, fine.shape), fine.shape) + healthy.shift
    strength = healthy.brain * (1.12 - 0.12 * healthy.white) * (1 - 0.5 * healthy.blood)
    field *= np.float32(rate)
    signal = strength * np.cos(field) + 1j * (strength * np.sin(field))
    for axis, length in enumerate(grid.shape):
        kept = np.rint(fft.fftfreq(length) * length).astype(int)
        signal = fft.ifft(
            fft.fft(signal, axis=axis, norm="forward").take(kept, axis), axis=axis, norm="forward"
        )
    middle = head_pose((0, 0, 0), tuple(grid.corners().mean(axis=0) - (0, 0, 8)))
    signal = signal * np.exp(1j * rate * background_field(positions(grid), middle))
    # White matter's signal-to-noise ratio is 20 to 40 at 1 mm, and fine scans take longer to keep up.
    snr = random.uniform(20, 40) * np.sqrt(grid.voxel_mm3)
    return (signal + random.normal(0, 1 / snr, (*grid.shape, 2)) @ np.array([1, 1j])).astype(np.complex64)


def _imperfect(lesions, grid, random):
    """Each lesion shifted (SD 0.35 mm an axis), grown or shrunk (−0.3 to 0.6 mm) and uneven (SD 0.2 mm)."""
    labels = np.zeros(grid.shape, np.int32)
    for label, lesion in enumerate(lesions, 1):
        moved = _shifted(lesion.depth, random.normal(0, 0.35, 3))
        box = _box_of(moved, grid)
        depth = stretch_onto(moved, grid.cropped(box)) + 0.2 * texture(grid.cropped(box), 2, random)
        # A rater leaves no crumbs beside a lesion.
        parts = Lesions.from_mask(grid.cropped(box).like(depth > -random.uniform(-0.3, 0.6)))
        labels[box][parts.labels.data == 1] = label
    return labels
