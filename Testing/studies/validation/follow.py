"""The counts and load changes of `follow`, on experts' pairs and on simulated rescans of real scans."""

from collections import Counter

import numpy as np

from LesionSuiteLib.anatomy.survey import brain_mask
from LesionSuiteLib.api import Lesions, collect_notices, dice, read_image, read_transform, resample
from LesionSuiteLib.core.resample import resample_labels
from LesionSuiteLib.metrics.overlap import covered_share
from LesionSuiteLib.track.method import follow_lesions
from LesionSuiteLib.track.parameters import FollowParameters
from support import data
from support.rescans import known_pair
from support.studies import print_table

LEAST_MM3 = 30
PATIENTS = ("ljubljana07", "ljubljana19", "catania14-visit1", "catania18-visit1", "catania39-visit1")


def followed(images, first):
    with collect_notices():
        return follow_lesions(images, first, FollowParameters()).tracking


def only(lesions, labels):
    return Lesions(lesions.labels.like(lesions.labels.data * np.isin(lesions.labels.data, list(labels))))


def with_status(tracking, *statuses):
    return only(
        tracking.visits[1], [label for label, one in tracking.overall.items() if one.status in statuses]
    )


def counts_and_change(tracking):
    counts = tracking.status_counts()
    listed = ", ".join(str(counts[one]) for one in ("new", "enlarging", "shrinking", "resolved"))
    return {
        "new, enlarging, shrinking, resolved": listed,
        "change (mL)": tracking.load_change_mm3(0, 1, tracking.unassessed()) / 1000,
    }


def expert_pair(one, two):
    tracking, truth = followed([data.image(one), data.image(two)], data.expert(one)), data.expert(two)
    earlier = Lesions(resample_labels(data.expert(one).labels.moved(tracking.transform(0, 1)), truth.labels))
    new = [label for label, share in covered_share(truth, earlier).items() if share == 0]
    hits = covered_share(truth, tracking.visits[1])
    return counts_and_change(tracking) | {
        "expert's (mL)": (truth.volume_mm3() - data.expert(one).volume_mm3()) / 1000,
        "expert's new found": f"{sum(hits[label] > 0 for label in new)} of {len(new)}",
        "Dice": dice(truth.mask, tracking.visits[1].mask),
    }


def raw_pair(name):
    """The experts marked any change. A part brightens if its signal over the brain's median gains a fifth."""
    folder = data.DATA / "raw" / name
    images = [read_image(folder / f"visit{visit}-flair.nii.gz") for visit in (1, 2)]
    tracking, backwards = followed(images, None), followed(images[::-1], None)
    change = Lesions.from_mask(read_image(folder / "common-change.nii.gz"))
    motions = [read_transform(folder / f"visit{visit}-flair-to-common.txt") for visit in (1, 2)]
    before, after = (
        resample(image.moved(motion), change.labels).data / np.median(image.data[brain_mask(image).data])
        for image, motion in zip(images, motions, strict=True)
    )
    gains = {
        label: after[tuple(at.T)].mean() / before[tuple(at.T)].mean() for label, at in change.voxels.items()
    }
    truth = Lesions(resample_labels(change.labels.moved(np.linalg.inv(motions[1])), images[1]))
    hits = covered_share(truth, with_status(tracking, "new", "enlarging"))
    bright = [label for label, gain in gains.items() if gain >= 1.2]
    row = counts_and_change(tracking) | {
        "experts' net (mL)": sum(
            float(np.sign(gain - 1)) * change.volume_mm3(label) for label, gain in gains.items()
        )
        / 1000,
        "brightened parts found": f"{sum(hits.get(label, 0) > 0 for label in bright)} of {len(bright)}",
        "false new": sum(share == 0 for share in covered_share(with_status(tracking, "new"), truth).values()),
    }
    return row | {f"backwards: {key}": value for key, value in counts_and_change(backwards).items()}


def unchanged_pair(scan, seed):
    """The number of lesions that are called changed, and the change of load in percent."""
    images, truths, _, _ = known_pair(scan, seed, changed=False)
    tracking = followed(images, truths[0])
    counts = tracking.status_counts()
    return sum(counts.values()) - counts["stable"], 100 * tracking.load_change_mm3(0, 1, ()) / truths[
        0
    ].volume_mm3()


def changed_pair(scan, seed):
    images, truths, _, statuses = known_pair(scan, seed)
    tracking, right, asked = followed(images, truths[0]), Counter(), Counter()
    new = with_status(tracking, "new")
    hits = covered_share(truths[1], tracking.visits[1])
    for label, status in statuses.items():
        # Thick slices can hide a lesion from the mask too.
        if status == "new" and truths[1].volume_mm3(label) >= LEAST_MM3:
            asked[status] += 1
            right[status] += hits[label] > 0
        elif status != "new" and label in truths[0].voxels:
            asked[status] += 1
            right[status] += tracking.overall[label].status == status
    true_mm3 = sum(truths[1].volume_mm3(label) - truths[0].volume_mm3(label) for label in statuses)
    row = {status: f"{right[status]} of {asked[status]}" for status in ("new", "enlarging", "resolved")}
    return row | {
        "false new": sum(share == 0 for share in covered_share(new, truths[1]).values()),
        "change (mL)": tracking.load_change_mm3(0, 1, ()) / 1000,
        "true (mL)": true_mm3 / 1000,
    }


def print_rows(title, rows):
    print_table(
        title, ["scans", *next(iter(rows.values()))], [[name, *row.values()] for name, row in rows.items()]
    )


def main():
    visits = ((1, 2), (2, 1), (2, 3))
    print_rows(
        "catania14, from the expert's first mask",
        {
            f"{one} to {two}": expert_pair(f"catania14-visit{one}", f"catania14-visit{two}")
            for one, two in visits
        },
    )
    print_rows(
        "Raw pairs, without lesions given",
        {name: raw_pair(name) for name in ("ljubljana-long01", "ljubljana-long12")},
    )
    # The constants were fitted on other seeds.
    rows = [
        [
            scan,
            *(
                f"{count}, {load:+.1f}%"
                for count, load in (unchanged_pair(scan, 10 + 2 * number + turn) for turn in (0, 1))
            ),
        ]
        for number, scan in enumerate(PATIENTS)
    ]
    print_table(
        "Unchanged brains (simulated): lesions called changed, and load", ["scan", "pair 1", "pair 2"], rows
    )
    print_rows(
        "Known change (simulated)",
        {scan: changed_pair(scan, 20 + number) for number, scan in enumerate(PATIENTS)},
    )
