"""Candidates for new lesions beside the carried ones."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from LesionSuiteLib.core.lesions import NEIGHBOURS, Lesions
from LesionSuiteLib.core.outlines import outlines_of, region_from_mask, regions_by_slice


def with_candidates(lesions: Lesions, candidates: Lesions, accepted: Collection[int], plane: str) -> Lesions:
    """The lesions with the accepted candidates added under their own labels."""
    if not accepted:
        return lesions
    chosen = np.isin(candidates.labels.data, list(accepted)) & (lesions.labels.data == 0)
    added = candidates.labels.like(np.where(chosen, candidates.labels.data, 0))
    outlines = list(lesions.outlines)
    if outlines:
        stack = added.as_slices(plane)
        taken = regions_by_slice(outlines, stack)
        for label, voxels in Lesions(stack).voxels.items():
            for index in np.unique(voxels[:, 0]).tolist():
                region = region_from_mask(stack.data[index] == label)
                for other in taken.get(index, {}).values():
                    region = region.difference(other)
                outlines += outlines_of(region, label, index, stack)
    return replace(lesions, labels=added.like(lesions.labels.data + added.data), outlines=tuple(outlines))


def touched_lesions(candidates: Lesions, lesions: Lesions) -> dict[int, int | None]:
    """For each candidate, the lesion that it shares most of its border with, if any."""
    steps = np.argwhere(NEIGHBOURS) - 1
    touched: dict[int, int | None] = {}
    for label, voxels in candidates.voxels.items():
        around = np.clip((voxels[:, None] + steps).reshape(-1, 3), 0, np.array(lesions.labels.shape) - 1)
        found = lesions.labels.data[tuple(around.T)]
        labels, counts = np.unique(found[found > 0], return_counts=True)
        touched[label] = int(labels[counts.argmax()]) if labels.size else None
    return touched
