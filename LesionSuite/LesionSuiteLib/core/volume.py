"""Voxels with their place in the world: the project's one geometry."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from LesionSuiteLib.core.arrays import Array, Indices, Mask, Matrix, Positions
from LesionSuiteLib.core.errors import InputError

# Multiplying by this turns RAS into LPS, and back.
RAS_LPS = np.array([-1.0, -1.0, 1.0])

# World (RAS) axis and direction of slices, rows and columns, as radiologists display each plane.
_DISPLAY = {
    "axial": ((2, 1), (1, -1), (0, -1)),
    "coronal": ((1, 1), (2, -1), (0, -1)),
    "sagittal": ((0, 1), (2, -1), (1, -1)),
}
PLANE_ACROSS = ("sagittal", "coronal", "axial")
# Slices are thick from this multiple of the next largest spacing. A judgement, so that nearly isotropic
# scans are all read as axial.
_THICK_SLICE_RATIO = 1.25
# Headers store geometry in single precision; a grid within this many voxels is the same grid.
_GRID_TOLERANCE = 0.01
# Likewise for the step from one voxel to the next. Both are judgements, well above rounding error.
_STEP_TOLERANCE_VOXELS = 1e-3


def apply_transform(matrix: Matrix, points: ArrayLike) -> Positions:
    """Move points of shape (..., 3) by a 4x4 matrix."""
    moved: Positions = np.asarray(points, dtype=float) @ matrix[:3, :3].T + matrix[:3, 3]
    return moved


@dataclass(frozen=True, eq=False)
class Volume:
    """A 3D image, mask or label map, with its place in the world.

    `Image`, `MaskImage` and `LabelImage` in signatures are other names of this class.

    Parameters
    ----------
    data : ndarray
        The voxels, 3D and of any number type. They are not copied, unless their byte order is foreign.
    index_to_world : array_like of shape (4, 4)
        The affine from indices, in the array's own order, to RAS mm: the centre of ``data[a, b, c]`` lies
        at ``index_to_world @ (a, b, c, 1)``. Slicer and ITK count the other way round (i, j, k);
        `from_ijk` and `ijk_to_ras` convert.

    Raises
    ------
    InputError
        If the array is empty or not 3D, or the matrix is not 4x4, finite and invertible.
    """

    data: Array
    index_to_world: Matrix

    def __post_init__(self) -> None:
        matrix = np.asarray(self.index_to_world, dtype=float)
        if self.data.ndim != 3 or self.data.size == 0:
            raise InputError(f"a 3D image is needed, but this one has the shape {self.data.shape}.")
        if matrix.shape != (4, 4) or not np.isfinite(matrix).all() or abs(np.linalg.det(matrix)) < 1e-12:
            raise InputError("the voxel size or orientation is not valid. Export the image again.")
        object.__setattr__(self, "index_to_world", matrix)
        if not self.data.dtype.isnative:
            object.__setattr__(self, "data", self.data.astype(self.data.dtype.newbyteorder("=")))

    @classmethod
    def from_ijk(cls, data: Array, ijk_to_ras: ArrayLike) -> "Volume":
        """Make a volume from an array and a matrix as Slicer gives them.

        Parameters
        ----------
        data : ndarray
            The voxels, indexed [k, j, i].
        ijk_to_ras : array_like of shape (4, 4)
            The affine from (i, j, k) to RAS mm.

        Returns
        -------
        Volume
            With `data` as it is.
        """
        return cls(data, np.asarray(ijk_to_ras, dtype=float)[:, [2, 1, 0, 3]])

    @property
    def ijk_to_ras(self) -> Matrix:
        """The 4x4 affine from (i, j, k) to RAS mm, as Slicer takes it for `data` indexed [k, j, i]."""
        return self.index_to_world[:, [2, 1, 0, 3]]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of voxels along each array axis."""
        return self.data.shape

    @property
    def spacing(self) -> Array:
        """Voxel size along each array axis, in mm."""
        return np.asarray(np.linalg.norm(self.index_to_world[:3, :3], axis=0))

    @cached_property
    def voxel_mm3(self) -> float:
        """The volume of one voxel, in mm³."""
        first, second, third = self.index_to_world[:3, :3].T
        return float(abs(first @ np.cross(second, third)))

    def like(self, data: Array) -> "Volume":
        """Put other voxels on this grid.

        Parameters
        ----------
        data : ndarray
            Of this volume's shape, and any number type.

        Returns
        -------
        Volume
            `data` with this volume's affine.

        Raises
        ------
        ValueError
            If the shapes differ.
        """
        if data.shape != self.shape:
            raise ValueError(f"shape {data.shape} does not fit a grid of {self.shape}")
        return Volume(data, self.index_to_world)

    def moved(self, transform: Matrix) -> "Volume":
        """Move the volume in the world, without resampling it.

        Parameters
        ----------
        transform : ndarray of shape (4, 4)
            The affine from present to new positions in RAS mm, such as `Registration.moving_to_fixed`.

        Returns
        -------
        Volume
            The same array with another affine.
        """
        return Volume(self.data, transform @ self.index_to_world)

    def cropped(self, box: tuple[slice, ...]) -> "Volume":
        """The part inside three slices, which may have steps. Each voxel stays where it was."""
        start, _, step = zip(*(part.indices(n) for part, n in zip(box, self.shape, strict=True)), strict=True)
        to_parent = np.diag([*step, 1.0])
        to_parent[:3, 3] = start
        return Volume(self.data[box], self.index_to_world @ to_parent)

    def to_world(self, indices: ArrayLike) -> Positions:
        """Convert array indices to positions.

        Parameters
        ----------
        indices : array_like of shape (..., 3)
            In the array's own order. Whole numbers are voxel centres.

        Returns
        -------
        ndarray of shape (..., 3)
            In RAS mm.
        """
        return apply_transform(self.index_to_world, indices)

    def to_index(self, points: ArrayLike) -> Array:
        """Convert positions to continuous array indices.

        Parameters
        ----------
        points : array_like of shape (..., 3)
            In RAS mm.

        Returns
        -------
        ndarray of shape (..., 3)
            In the array's own order, neither rounded nor limited to the array.
        """
        return apply_transform(np.linalg.inv(self.index_to_world), points)

    def voxel_at(self, points: ArrayLike) -> Indices:
        """Whole-number indices of the voxels that RAS points lie in, which may be beyond the array."""
        # Rounding first sends a point on a voxel face to the same side, whatever a header's last digits.
        return np.asarray(np.floor(np.clip(self.to_index(points), -1e9, 1e9).round(3) + 0.5).astype(int))

    def contains(self, points: ArrayLike) -> Mask:
        index = self.voxel_at(points)
        return np.asarray(((index >= 0) & (index < self.shape)).all(axis=-1))

    def values_at(self, indices: Indices, beyond: int = 0) -> Array:
        """The voxels at whole-number indices of the shape (n, 3), and `beyond` for those outside."""
        inside = ((indices >= 0) & (indices < self.shape)).all(axis=1)
        values = np.full(len(indices), beyond, self.data.dtype)
        values[inside] = self.data[tuple(indices[inside].T)]
        return values

    def corners(self) -> Positions:
        """World positions of the eight corner voxels."""
        return self.to_world(list(itertools.product(*((0, n - 1) for n in self.shape))))

    def same_grid(self, other: "Volume") -> bool:
        """Tell whether two volumes' arrays correspond voxel for voxel.

        Parameters
        ----------
        other : Volume
            The volume to compare with.

        Returns
        -------
        bool
            True if the shapes are equal and the voxels coincide to a hundredth of a voxel.
        """
        if self.shape != other.shape:
            return False
        offsets = self.to_index(other.corners()) - self.to_index(self.corners())
        return bool(np.abs(offsets).max() < _GRID_TOLERANCE)

    def on_lattice_of(self, other: "Volume") -> bool:
        """Whether the voxel centres lie on the other's grid, allowing another axis order and extent."""
        steps = np.abs(np.linalg.solve(other.index_to_world, self.index_to_world)[:3, :3])
        corners = other.to_index(self.corners())
        unit_steps = np.allclose(np.sort(steps, axis=0), [[0], [0], [1]], atol=_STEP_TOLERANCE_VOXELS)
        return bool(unit_steps and np.abs(corners - np.round(corners)).max() < _GRID_TOLERANCE)

    def plane(self, slice_axis: str = "auto") -> str:
        """Resolve "auto" to the acquired plane of thick slices, and to "axial" otherwise."""
        if slice_axis != "auto":
            if slice_axis not in _DISPLAY:
                raise InputError(f"the slice axis must be auto, {', '.join(_DISPLAY)}, not {slice_axis!r}.")
            return slice_axis
        _, middle, thickest = np.sort(self.spacing)
        if thickest < _THICK_SLICE_RATIO * middle:
            return "axial"
        return PLANE_ACROSS[self._array_axes().index(int(np.argmax(self.spacing)))]

    def as_slices(self, slice_axis: str = "auto") -> "Volume":
        """Index the voxels [slice, row, column], with each slice as radiologists display it.

        Axes are only swapped and reversed, so every storage order of one scan gives the same array, and
        `resample` takes it back without loss.

        Parameters
        ----------
        slice_axis : {"auto", "axial", "coronal", "sagittal"}, optional
            The plane of the slices. "auto" is the acquired plane of thick slices, and otherwise axial.

        Returns
        -------
        Volume
            The same voxels at the same positions. It may share memory with this one.

        Raises
        ------
        InputError
            If `slice_axis` is none of these.
        """
        view = self.slices_view(slice_axis)
        return view.like(np.ascontiguousarray(view.data))

    def slices_view(self, slice_axis: str = "auto") -> "Volume":
        """As `as_slices`, but never a copy: for reading a part of a large scan."""
        array_axes = self._array_axes()
        layout = _DISPLAY[self.plane(slice_axis)]
        order = [array_axes[world] for world, _ in layout]
        swapped = self._transposed(order)
        backwards = [
            swapped.index_to_world[world, axis] * sign < 0 for axis, (world, sign) in enumerate(layout)
        ]
        return swapped._reversed(backwards)

    def rearranged_as(self, other: "Volume") -> "Volume | None":
        """These voxels on the other's grid, if swapping and reversing axes gets them there."""
        steps = np.linalg.solve(self.index_to_world, other.index_to_world)[:3, :3]
        order = [int(axis) for axis in np.abs(steps).argmax(axis=0)]
        if len(set(order)) < 3:
            return None
        candidate = self._transposed(order)._reversed([steps[old, new] < 0 for new, old in enumerate(order)])
        return other.like(np.ascontiguousarray(candidate.data)) if candidate.same_grid(other) else None

    def _array_axes(self) -> tuple[int, ...]:
        """For each world axis, the array axis that runs most nearly along it."""
        cosines = np.abs(self.index_to_world[:3, :3] / self.spacing)
        return max(itertools.permutations(range(3)), key=lambda axes: float(cosines[range(3), axes].sum()))

    def _transposed(self, order: list[int]) -> "Volume":
        return Volume(self.data.transpose(order), self.index_to_world[:, [*order, 3]])

    def _reversed(self, backwards: list[bool]) -> "Volume":
        return self.cropped(tuple(slice(None, None, -1 if back else 1) for back in backwards))


# For signatures, what a `Volume` holds: a scan or a map; a mask, where 0 is background; a label per lesion.
Image = Volume
MaskImage = Volume
LabelImage = Volume


def blank_grid(shape: Sequence[int] | Indices, index_to_world: Matrix) -> Volume:
    """A grid whose voxels take no memory."""
    return Volume(np.broadcast_to(np.uint8(0), tuple(shape)), index_to_world)


def marked(data: Array) -> Mask:
    """The voxels of a mask that are not background, which is 0 or, as SPM writes it, NaN."""
    return np.asarray((data != 0) & ~np.isnan(data) if data.dtype.kind == "f" else data != 0)


def bounding_box(mask: Mask, margin: ArrayLike = 0) -> tuple[slice, ...]:
    """The smallest box around the true voxels, widened by `margin` voxels; all of an empty mask."""
    box = []
    # One projection serves all axes but the first.
    flat = np.asarray(mask.any(axis=0))
    for axis in range(mask.ndim):
        seen, along = (flat, axis - 1) if axis else (mask, 0)
        used = np.flatnonzero(seen.any(axis=tuple(other for other in range(seen.ndim) if other != along)))
        box.append(slice(int(used[0]), int(used[-1]) + 1) if used.size else slice(0, mask.shape[axis]))
    return widened(box, margin, mask.shape)


def widened(box: Sequence[slice], margin: ArrayLike, shape: Sequence[int]) -> tuple[slice, ...]:
    """A box with `margin` more voxels on each side, rounded up, as far as an array of this shape reaches."""
    pads = np.broadcast_to(np.ceil(margin), len(shape)).astype(int).tolist()
    return tuple(
        slice(max(part.start - pad, 0), min(part.stop + pad, size))
        for part, pad, size in zip(box, pads, shape, strict=True)
    )
