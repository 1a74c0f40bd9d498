"""A visit's map of lesions, while foci are applied to it and get their names."""

from collections.abc import Callable, Collection, Iterable, Iterator

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.arrays import Array, Indices, Labels, Positions
from LesionSuiteLib.core.lesions import NEIGHBOURS, Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.longitudinal import constants
from LesionSuiteLib.longitudinal.carrying import Patch, project_focus
from LesionSuiteLib.longitudinal.foci import Focus
from LesionSuiteLib.longitudinal.halfway import Side

# A focus's kind, and the voxels that it gives to each lesion or takes from it.
_Applied = tuple[str, dict[int, Indices]]


class LesionMap:
    """Labels on the axial slices of one side's scan, while foci change them. New ones come from `numbers`."""

    def __init__(self, labels: Labels, side: Side, numbers: Iterator[int]) -> None:
        self.labels, self.side, self.numbers = labels, side, numbers

    def on_scan(self, like: Lesions, chosen: Collection[int] | None = None) -> Lesions:
        """The lesions, or some, on the scan's own grid and with the names and colours of others."""
        labels = self.labels.copy()
        if chosen is not None:
            labels[labels > 0] *= np.isin(labels[labels > 0], list(chosen))
        labels = resample(self.side.slices.like(labels), self.side.reading.probability).data
        return Lesions(self.side.reading.probability.like(labels), names=like.names, colours=like.colours)

    def apply_gain(self, focus: Focus, patch: Patch, former: int) -> _Applied:
        """Growth goes to the lesion that it touches most. A whole focus is new, unless mostly mapped."""
        count, (lesion, held) = self._count(focus), self._best_contact(patch)
        is_new = focus.whole and 2 * held <= count
        lesion = lesion if lesion and not is_new else former or next(self.numbers)
        added = self._add(patch, count - round(held) * (focus.whole and not is_new), lesion)
        return "new" if is_new else "enlarging", {lesion: added}

    def apply_loss(self, focus: Focus, patch: Patch) -> _Applied:
        """A whole focus takes the lesions that lie mostly in it, and any other its volume."""
        under = patch.read(self.labels)
        met = np.unique(under[(under > 0) & patch.core])
        gone = [one for one in met if focus.whole and 2 * (under == one).sum() > (self.labels == one).sum()]
        at = patch.choose(self._count(focus), np.isin(under, met), -self._lean(patch))
        at = np.nonzero(np.isin(self.labels, gone)) if gone else at
        voxels, labels = np.column_stack(at), self.labels[at]
        self.labels[at] = 0
        changes = {label: voxels[labels == label] for label in np.unique(labels).tolist()}
        return "resolved" if gone or (focus.whole and not met.size) else "shrinking", changes

    def add_faded(self, foci: Iterable[Focus]) -> None:
        """What later fades was lesion, even if this scan alone did not show it."""
        trial = LesionMap(self.labels.copy(), self.side, self.numbers)
        for focus in foci:
            patch = project_focus(focus, self.side)
            taken = {label: len(voxels) for label, voxels in trial.apply_loss(focus, patch)[1].items()}
            if (missing := self._count(focus) - sum(taken.values())) > 0:
                self._add(patch, missing, max(taken, key=taken.__getitem__) if taken else next(self.numbers))

    def add_plain_lesions(self, is_dismissed: Callable[[Positions], bool]) -> None:
        """Those of the network's that are plain to see, touch none of the map's, and were not rejected."""
        reading, stack = self.side.reading, self.side.slices
        lesions = Lesions(resample(reading.lesions.labels, stack))
        for voxels in lesions.voxels.values() if reading.found else ():
            is_plain = stack.data[tuple(voxels.T)].max() >= constants.PLAIN
            if (
                is_plain
                and not self._labels_around(voxels)
                and np.median(self._signal(voxels)) > 1 + constants.BRIGHT
                and not is_dismissed(stack.to_world(voxels))
            ):
                self.labels[tuple(voxels.T)] = next(self.numbers)

    def contacts(self, patch: Patch, label: int | None) -> set[int]:
        """The other lesions that this one touches within a patch."""
        return self._labels_around(patch.voxels[patch.read(self.labels) == label]) - {label}

    def _labels_around(self, voxels: Indices) -> set[int]:
        around = (voxels[:, None] + np.argwhere(NEIGHBOURS) - 1).reshape(-1, 3)
        return set(np.unique(self.side.slices.like(self.labels).values_at(around)).tolist()) - {0}

    def _lean(self, patch: Patch) -> Array:
        """How much each voxel looks like lesion in this scan."""
        chance = patch.read(self.side.slices.data)
        return np.asarray(constants.LEAN * (chance + self._signal(patch.voxels) / constants.BRIGHT))

    def _signal(self, voxels: Indices) -> Array:
        signal = self.side.reading.anatomy.fine[0]
        index = signal.to_index(self.side.slices.to_world(voxels))
        return np.asarray(ndimage.map_coordinates(signal.data, index.T, order=1))

    def _count(self, focus: Focus) -> int:
        return max(round(focus.change_mm3 / self.side.slices.voxel_mm3), 1)

    def _best_contact(self, patch: Patch) -> tuple[int, float]:
        """The lesion that holds most of a patch, and how many voxels' worth; 0 if there is none."""
        labels, which = np.unique(patch.read(self.labels), return_inverse=True)
        held = np.bincount(which, patch.shares) * (labels > 0)
        return int(labels[held.argmax()]), float(held.max())

    def _add(self, patch: Patch, count: int, label: int) -> Indices:
        chosen = patch.choose(count, patch.read(self.labels) == 0, self._lean(patch))
        self.labels[chosen] = label
        return np.column_stack(chosen)
