"""A set of lesions: a label per lesion on an image's grid."""

import colorsys
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist

from LesionSuiteLib.core.arguments import check_type, checked
from LesionSuiteLib.core.arrays import Indices, Positions
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.outlines import Outline
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import LabelImage, MaskImage, Volume, bounding_box, marked

Colour = tuple[float, float, float]
# Voxels that touch at a face, an edge or a corner belong to one lesion.
NEIGHBOURS = np.ones((3, 3, 3), bool)
# In a stack of slices, the pixels that share a side within one slice.
SIDES_IN_SLICE = np.pad(ndimage.generate_binary_structure(2, 1)[None], ((1, 1), (0, 0), (0, 0)))
# In turns of the colour wheel. Steps of the golden ratio keep the hues of nearby labels far apart.
_HUE_STEP = 0.618034
# From 0 to 1. A judgement: colours that stay light against a grey scan.
_SATURATION = 0.7
# Up to this many points are quicker to compare pair by pair than through their hull.
_FEW_POINTS = 300


@dataclass(frozen=True, eq=False)
class Lesions:
    """A set of lesions: a label map, with sub-pixel outlines where they are known.

    `len()` is the number of lesions. To number the parts of a binary mask, use `from_mask`.

    Parameters
    ----------
    labels : Volume
        A whole number for each lesion, and 0 or NaN for background. Labels need not be consecutive.
    outlines : tuple of Outline, optional
        The lesions' outlines. They are not checked against `labels`.
    names : mapping of int to str, optional
        Names by label.
    colours : mapping of int to tuple of float, optional
        Red, green and blue, from 0 to 1, by label.
    is_from_mask : bool, optional
        Whether the labels only number a mask's connected parts, as `from_mask` does.

    Raises
    ------
    InputError
        If a label is negative or a fraction.
    """

    labels: LabelImage
    outlines: tuple[Outline, ...] = ()
    names: Mapping[int, str] = field(default_factory=dict)
    colours: Mapping[int, Colour] = field(default_factory=dict)
    is_from_mask: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        check_type(self.labels, Volume, "Lesions(): 'labels'")
        data = self.labels.data
        if data.dtype.kind == "f":
            data = np.nan_to_num(data)
        labels = (
            data if data.dtype.kind in "iu" else data.astype(np.uint8 if data.dtype == bool else np.int32)
        )
        is_negative = labels.dtype.kind == "i" and labels.min() < 0
        if is_negative or (data.dtype.kind == "f" and (labels != data).any()):
            raise InputError("labels must be whole numbers from 0. For a mask, use Lesions.from_mask.")
        object.__setattr__(self, "labels", self.labels.like(labels))

    @classmethod
    @checked
    def from_mask(cls, mask: MaskImage) -> "Lesions":
        """Make one lesion of each connected part of a mask.

        Voxels are connected if they touch at a face, an edge or a corner.

        Parameters
        ----------
        mask : Volume
            Any value but 0 and NaN is lesion.

        Returns
        -------
        Lesions
            On the mask's grid, labelled from 1 by falling size. The labels do not depend on the storage
            order.
        """
        inside = mask.like(marked(mask.data))
        part = inside.cropped(box := bounding_box(inside.data))
        stack = part.as_slices("axial")
        parts, count = ndimage.label(stack.data, NEIGHBOURS)
        found = parts[stack.data]
        rank = np.zeros(count + 1, np.int32)
        rank[1 + np.argsort(-np.bincount(found)[1:], kind="stable")] = np.arange(1, count + 1)
        parts[stack.data] = rank[found]
        labels = np.zeros(mask.shape, np.int32)
        labels[box] = resample(stack.like(parts), part).data
        return cls(mask.like(labels), is_from_mask=True)

    @property
    def mask(self) -> MaskImage:
        """All lesions as one boolean `Volume`."""
        return self.labels.like(self.labels.data > 0)

    @cached_property
    def voxels(self) -> dict[int, Indices]:
        """The array indices, shape (n, 3), of each lesion's voxels, by rising label."""
        flat = np.flatnonzero(self.labels.data > 0)
        indices = np.column_stack(np.unravel_index(flat, self.labels.shape))
        values = self.labels.data[tuple(indices.T)]
        order = np.argsort(values, kind="stable")
        ids, starts = np.unique(values[order], return_index=True)
        return dict(zip(ids.tolist(), np.split(indices[order], starts)[1:], strict=True))

    @property
    def ids(self) -> list[int]:
        """The labels that are present, in rising order."""
        return list(self.voxels)

    def __len__(self) -> int:
        return len(self.voxels)

    def volume_mm3(self, label: int | None = None) -> float:
        """Measure the volume of one lesion, or of all.

        Parameters
        ----------
        label : int, optional
            The lesion. By default, all.

        Returns
        -------
        float
            The number of voxels times their volume, in mm³; 0 if the label is absent.
        """
        count = self._voxel_count if label is None else len(self.voxels.get(label, ()))
        return count * self.labels.voxel_mm3

    @cached_property
    def _voxel_count(self) -> int:
        return sum(map(len, self.voxels.values()))

    def positions(self) -> Positions:
        """The RAS positions of all lesion voxels."""
        return self.labels.to_world(np.concatenate([np.zeros((0, 3)), *self.voxels.values()]))

    def centre(self, label: int) -> Positions:
        """Find a lesion's centre of mass.

        Parameters
        ----------
        label : int
            The lesion.

        Returns
        -------
        ndarray of shape (3,)
            The mean position of its voxels, in RAS mm.

        Raises
        ------
        KeyError
            If the label is absent.
        """
        return self.labels.to_world(self.voxels[label].mean(axis=0))

    def longest_diameter_mm(self, label: int) -> float:
        """The greatest distance between two of a lesion's voxel centres, plus the width of a pixel.

        A thick slice adds nothing of its thickness, through which the lesion's extent is unknown.
        """
        voxels = self.voxels[label]
        # The farthest two voxels each begin or end a row.
        breaks = (np.diff(voxels[:, :2], axis=0) != 0).any(axis=1)
        ends = self.labels.to_world(voxels[np.r_[True, breaks] | np.r_[breaks, True]])
        if len(ends) > _FEW_POINTS:
            # Joggling lets a flat lesion have a hull too.
            ends = ends[ConvexHull(ends, qhull_options="QJ").vertices]
        return float(pdist(ends).max(initial=0) + self.labels.spacing.min())

    @cached_property
    def touching(self) -> list[frozenset[int]]:
        """The labels of each connected part that has several: none, if the lesions are connected parts."""
        labels = self.labels.data[bounding_box(self.labels.data > 0)]
        parts = ndimage.label(labels, NEIGHBOURS)[0]
        members: dict[int, set[int]] = {}
        for part, label in set(zip(parts[labels > 0].tolist(), labels[labels > 0].tolist(), strict=True)):
            members.setdefault(part, set()).add(label)
        return [frozenset(group) for group in members.values() if len(group) > 1]

    def name(self, label: int) -> str:
        """The name of the lesion with this label; "Lesion 7" for label 7 if it has none."""
        return self.names.get(label) or f"Lesion {label}"

    def colour(self, label: int) -> Colour:
        return self.colours.get(label) or colorsys.hsv_to_rgb(label * _HUE_STEP % 1, _SATURATION, 1.0)


def lesions_from_flat(
    grid: Volume,
    flat: Mapping[int, Indices],
    names: Mapping[int, str] = {},
    colours: Mapping[int, Colour] = {},
) -> Lesions:
    """From each lesion's sorted flat indices, in a time that does not depend on the size of the grid."""
    labels = np.zeros(grid.shape, np.uint16 if max(flat, default=0) < 2**15 else np.uint32)
    voxels = {}
    for label in sorted(label for label in flat if len(flat[label])):
        labels.ravel()[flat[label]] = label
        voxels[label] = np.column_stack(np.unravel_index(flat[label], grid.shape))
    lesions = Lesions(grid.like(labels), names=names, colours=colours)
    vars(lesions)["voxels"] = voxels
    return lesions
