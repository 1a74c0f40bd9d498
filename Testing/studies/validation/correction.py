"""The work of reaching Dice 0.80: by correcting the automatic first pass, or by clicks alone.

The reader is simulated, and knows the expert's mask. No first pass is by a network that has seen its patient.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.errors import collect_notices
from LesionSuiteLib.core.lesions import NEIGHBOURS, SIDES_IN_SLICE, Lesions
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import bounding_box
from SeedParzenLib.api import Outliner, prepare_scan
from studies.fitting.network import found_without
from support import data
from support.points import JITTER_PIXELS
from support.studies import print_table

GOAL = 0.8
MOST_ACTIONS = 100
# Up to this thickness of slices, a click outlines a lesion in all of them.
_THIN_MM = 2
_CHECKPOINTS = (0, 5, 10, 20, MOST_ACTIONS)


@dataclass
class Effort:
    """`dices` holds Dice before the first action and after each."""

    dices: list

    @property
    def actions(self):
        return next((number for number, dice in enumerate(self.dices) if dice >= GOAL), None)

    def after(self, actions):
        return self.dices[min(actions, len(self.dices) - 1)]


class SimulatedReader:
    """Mends the largest error that is left, again and again. Voxels are flat indices into a stack of slices.

    A missed piece gets a click at its deepest voxel. A lesion is rejected if that raises Dice. On thin
    slices, one that is true but too wide is rejected and clicked anew. What does not raise Dice is undone,
    which takes as many actions again, and is not tried a second time.
    """

    def __init__(self, outliner, expert, first_pass):
        self.outliner, self.random = outliner, np.random.default_rng(0)
        self.stack = outliner.scan.blank_stack(bool)
        self.truth, labels = (
            resample(one, self.stack, "nearest").data for one in (expert.mask, first_pass.labels)
        )
        self.box, self.true_count = bounding_box(self.truth), np.count_nonzero(self.truth)
        self.thin = self.stack.spacing[0] <= _THIN_MM
        marked = np.flatnonzero(labels)
        self.kept = {label: marked[labels.flat[marked] == label] for label in first_pass.ids}
        self.clicks, self.outlined = [], marked[:0]
        self.given_up, self.left_wide = np.zeros(self.truth[self.box].shape, bool), set()
        self.dices = [self.dice()]

    def work(self):
        while len(self.dices) <= MOST_ACTIONS and self.mend():
            pass
        return Effort(self.dices[: MOST_ACTIONS + 1])

    def mend(self):
        """Whether there was anything left to try."""
        free = self.truth[self.box] & ~self.mask(self.shown()) & ~self.given_up
        pieces = ndimage.label(free, NEIGHBOURS if self.thin else SIDES_IN_SLICE)[0]
        missed = np.bincount(pieces[pieces > 0], minlength=1)
        excess = {
            label: np.count_nonzero(~self.truth.flat[voxels])
            for label, voxels in self.kept.items()
            if self.is_false(label) or (self.thin and label not in self.left_wide)
        }
        worst = max(excess, key=excess.get, default=None)
        if excess.get(worst, 0) >= max(missed.max(), 1):
            if self.is_false(worst):
                self.reject(worst)
            elif not self.tried(self.mask(self.kept[worst]) & self.truth[self.box], rejecting=worst):
                self.left_wide.add(worst)
        elif not missed.max():
            return False
        elif not self.tried(piece := pieces == missed.argmax()):
            self.given_up |= piece
        return True

    def is_false(self, label):
        """Taking voxels away raises Dice if the share of true ones among them is under half of it."""
        return self.truth.flat[self.kept[label]].mean() <= self.dices[-1] / 2

    def reject(self, label):
        del self.kept[label]
        self.dices.append(self.dice())

    def tried(self, piece, rejecting=None):
        """Click a piece, and say whether that helped."""
        before, dices = (dict(self.kept), self.clicks, self.outlined), [self.dices[-1]]
        if rejecting is not None:
            self.reject(rejecting)
            dices.append(self.dices[-1])
        voxel = _deepest(piece, self.stack.spacing) + [part.start for part in self.box]
        shaky = voxel + self.random.normal(0, JITTER_PIXELS, 3) * [0, 1, 1]
        self.clicks = [*self.clicks, self.stack.to_world(shaky)]
        outlining = self.outliner.outline(Points(np.array(self.clicks)))
        self.outlined = outlining.scan.in_stack(outlining.voxels, self.stack)
        self.dices.append(self.dice())
        if self.dices[-1] > dices[0]:
            return True
        self.kept, self.clicks, self.outlined = before
        self.dices += reversed(dices)
        return False

    def shown(self):
        return np.unique(np.concatenate([self.outlined, *self.kept.values()]))

    def mask(self, voxels):
        mask = np.zeros(self.truth.shape, bool)
        mask.flat[voxels] = True
        return mask[self.box]

    def dice(self):
        shown = self.shown()
        return 2 * self.truth.flat[shown].sum() / (len(shown) + self.true_count)


def _deepest(piece, spacing):
    box = bounding_box(piece)
    depth = ndimage.distance_transform_edt(np.pad(piece[box], 1), spacing)
    deepest = np.argwhere(depth == depth.max())
    middle = deepest[np.linalg.norm(deepest - deepest.mean(axis=0), axis=1).argmin()]
    return middle - 1 + [part.start for part in box]


def first_passes():
    """From FLAIR and T1, by scan."""
    return {
        scan: Lesions.from_mask(found_without(scan, with_t1=True)) for scan in data.LABELLED + data.CLINICAL
    }


def print_efforts(first):
    efforts = {"first pass": {}, "nothing": {}}
    for scan, lesions in first.items():
        # Clicks that give no lesion are expected, and count as actions.
        with collect_notices():
            outliner = Outliner(prepare_scan(data.image(scan)))
            nothing = Lesions(lesions.labels.like(np.zeros(lesions.labels.shape, np.uint8)))
            for start, given in zip(efforts, (lesions, nothing), strict=True):
                efforts[start][scan] = SimulatedReader(outliner, data.expert(scan), given).work()

    def cell(effort):
        return f"no ({max(effort.dices):.2f})" if effort.actions is None else effort.actions

    print_table(
        f"Actions to Dice {GOAL:.2f}; where {MOST_ACTIONS} do not reach it, the best Dice",
        ["scan", "lesions in the first pass", "its Dice", "from the first pass", "from nothing"],
        [
            [
                scan,
                len(lesions),
                efforts["first pass"][scan].dices[0],
                *(cell(one[scan]) for one in efforts.values()),
            ]
            for scan, lesions in first.items()
        ],
    )
    print_table(
        "Dice after so many actions: means by patient",
        ["start", *map(str, _CHECKPOINTS)],
        [
            [
                start,
                *data.patient_mean({scan: [*map(one.after, _CHECKPOINTS)] for scan, one in by_scan.items()}),
            ]
            for start, by_scan in efforts.items()
        ],
    )


def main():
    print_efforts(first_passes())
