"""How often `track` gives the right identity and status (simulated), and what it finds on a real patient."""

from collections import Counter
from dataclasses import replace

import numpy as np

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.longitudinal.given_masks import track_lesions
from LesionSuiteLib.longitudinal.lineage import STATUSES
from LesionSuiteLib.longitudinal.parameters import TrackParameters
from LesionSuiteLib.phantom.lesions import place_lesions
from LesionSuiteLib.phantom.patient import head_pose
from LesionSuiteLib.phantom.raters import simulated_rater
from support import data
from support.studies import print_table

PATIENTS = 4
SPACINGS = ((1.0, 1.0, 1.0), (3.0, 1.0, 1.0), (5.0, 1.0, 1.0))
RULES = {"default": TrackParameters(), "20% alone": TrackParameters(edge_tolerance=0)}
# A lesion's volume at the second visit over that at the first, by its label's remainder.
GROWTH = (1, 2, 1, 0.5)


def true_mask(blobs, spacing, pose):
    """The voxels whose centres lie in the blobs, on a grid that is turned and shifted by `pose`."""
    matrix = np.diag([*spacing, 1.0])[[2, 1, 0, 3]]
    matrix[:3, 3] = (-64, -78, -30)
    grid = Volume(np.zeros(np.round(np.divide((86, 156, 128), spacing)).astype(int), np.int32), pose @ matrix)
    for blob in blobs:
        reach = np.ceil(blob.reach_mm / grid.spacing).astype(int)
        near = np.argwhere(np.ones(2 * reach + 1)) - reach + np.round(grid.to_index(blob.centre)).astype(int)
        near = near[grid.contains(grid.to_world(near))]
        grid.data[tuple(near[blob.distance(grid.to_world(near).T) < 0].T)] = blob.label
    return Lesions(grid)


def simulated_pair(seed, spacing):
    """The blobs, and two visits as a simulated rater draws them, misaligned by half a millimetre."""
    first = place_lesions(seed, 40, radius_mm=(2.0, 6.0))
    second = [
        replace(one, radii=tuple(np.multiply(one.radii, GROWTH[one.label % 4] ** (1 / 3)))) for one in first
    ]
    masks = (
        true_mask(first, spacing, np.eye(4)),
        true_mask(second, spacing, head_pose((4, -3, 5), (1.3, -0.6, 1.4))),
    )
    drawn = [simulated_rater(mask, seed=2 * seed + visit) for visit, mask in enumerate(masks)]
    error = head_pose((0, 0, 0), (0.3, 0.3, 0.3))
    return first, [Lesions.from_mask(drawn[0].labels), Lesions.from_mask(drawn[1].labels.moved(error))]


def largest_at(lesions, blob):
    """The label of the largest lesion whose centre lies in a blob's reach."""
    near = [
        one for one in lesions.ids if np.linalg.norm(lesions.centre(one) - blob.centre) < max(blob.radii) + 1
    ]
    return max(near, key=lesions.volume_mm3, default=None)


def simulated_rows():
    for spacing in SPACINGS:
        pairs = [simulated_pair(seed, spacing) for seed in range(PATIENTS)]
        for rule, parameters in RULES.items():
            kept, right = [], {1: [], 2: [], 0.5: []}
            for blobs, visits in pairs:
                tracking = track_lesions(visits, (), parameters)
                for blob in blobs:
                    labels = [largest_at(one, blob) for one in tracking.visits]
                    if None not in labels:
                        kept.append(labels[0] == labels[1])
                        growth = GROWTH[blob.label % 4]
                        truth = {1: "stable", 2: "enlarging", 0.5: "shrinking"}[growth]
                        right[growth].append(tracking.overall[labels[0]].status == truth)
            yield [f"{spacing[0]:g}", rule, *(f"{sum(one)}/{len(one)}" for one in (kept, *right.values()))]


def real_rows():
    scans = [f"catania14-visit{number}" for number in (1, 2, 3)]
    visits, images = [data.expert(scan) for scan in scans], [data.image(scan) for scan in scans]
    tracking = track_lesions(visits, images)
    # The same masks again, with the later heads far from where they lay.
    poses = [np.eye(4), head_pose((8, -6, 10), (15, -20, 9)), head_pose((-7, 5, -9), (-12, 8, 20))]
    moved = track_lesions(
        [Lesions(one.labels.moved(pose)) for one, pose in zip(visits, poses, strict=True)],
        [one.moved(pose) for one, pose in zip(images, poses, strict=True)],
    )
    for visit in (1, 2):
        events = Counter(event.kind for event in tracking.events if event.visit == visit)
        same = sum(
            tracking.changes[visit][label].status == moved.changes[visit][other].status
            for label in tracking.visits[visit].ids
            for other in [
                int(moved.visits[visit].labels.data[tuple(tracking.visits[visit].voxels[label][0])])
            ]
        )
        yield [
            f"{visit} to {visit + 1}",
            *tracking.status_counts(visit).values(),
            *(events[kind] for kind in ("merged", "split", "reappeared")),
            f"{same}/{len(tracking.visits[visit])}",
        ]


def main():
    print_table(
        "Simulated: lesions that both visits show",
        ["slices (mm)", "rule", "same label", "unchanged: stable", "doubled: enlarging", "halved: shrinking"],
        simulated_rows(),
    )
    print_table(
        "Real: the expert masks of catania14",
        ["visits", *STATUSES, "merged", "split", "reappeared", "same status with the heads moved"],
        real_rows(),
    )
