"""The foci and load changes of `follow`, on real pairs and on simulated visits of real patients.

Each patient is read by a network that was not trained on them. `change_constants` uses other patients.
"""

from collections import Counter

import numpy as np

from LesionSuiteLib.anatomy.survey import brain_mask
from LesionSuiteLib.api import Lesions, collect_notices, dice, read_image, read_transform, resample
from LesionSuiteLib.core.resample import resample_labels
from LesionSuiteLib.follow.method import Visit, begin_record, following_of
from LesionSuiteLib.follow.parameters import FollowParameters
from LesionSuiteLib.metrics.overlap import covered_share
from LesionSuiteLib.report.changes import paint_foci
from support import data, known_change
from support.known_change import PROTOCOLS
from support.rescans import with_faint_noise
from support.studies import print_table

PATIENTS = ("ljubljana07", "catania14-visit1", "catania39-visit1")
RAW = ("ljubljana-long01", "ljubljana-long12")
GAINS = ("new", "enlarging")


def followed(images, first=None, model=None):
    with collect_notices():
        review = begin_record(list(map(Visit, images)), first, FollowParameters(), model)[0]
    return following_of(review, FollowParameters())


def labels_under(focus, lesions):
    return set(lesions.labels.values_at(lesions.labels.voxel_at(focus.positions)).tolist()) - {0}


def counts_and_change(found):
    counts = found.status_counts()
    listed = ", ".join(str(counts[one]) for one in (*GAINS, "shrinking", "resolved"))
    return {"new, enlarging, shrinking, resolved": listed, "change (mL)": found.load_change_mm3() / 1000}


def expert_pair(one, two, model=None):
    """The expert's new lesions are all those, of any size, that the first mask does not overlap."""
    found, truth = followed([data.image(one), data.image(two)], data.expert(one), model), data.expert(two)
    earlier = Lesions(resample_labels(data.expert(one).labels.moved(found.transform(0, 1)), truth.labels))
    new = [label for label, share in covered_share(truth, earlier).items() if share == 0]
    hits = covered_share(truth, found.visits[1])
    return counts_and_change(found) | {
        "expert's (mL)": (truth.volume_mm3() - data.expert(one).volume_mm3()) / 1000,
        "expert's new found": f"{sum(hits[label] > 0 for label in new)} of {len(new)}",
        "Dice": dice(truth.mask, found.visits[1].mask),
    }


def raw_images(name):
    return [read_image(data.DATA / "raw" / name / f"visit{visit}-flair.nii.gz") for visit in (1, 2)]


def raw_pair(name):
    """The experts marked any change. A voxel brightens by a fifth in units of the brain's median."""
    folder, images = data.DATA / "raw" / name, raw_images(name)
    found, change = followed(images), Lesions.from_mask(read_image(folder / "common-change.nii.gz"))
    motions = [read_transform(folder / f"visit{visit}-flair-to-common.txt") for visit in (1, 2)]
    before, after = (
        resample(image.moved(motion), change.labels).data / np.median(image.data[brain_mask(image).data])
        for image, motion in zip(images, motions, strict=True)
    )
    bright = change.mask.data & (after >= 1.2 * before)
    gains = [one for one in found.activity() if one.kind in GAINS]
    active = [label for label, one in found.overall.items() if one.status in GAINS]
    shown = paint_foci(gains, images[1]).mask.data, np.isin(found.visits[1].labels.data, active)
    in_foci, in_lesions = (
        resample(images[1].like(one).moved(motions[1]), change.labels, "nearest").data[bright].mean()
        for one in shown
    )
    truth = Lesions(change.labels.moved(np.linalg.inv(motions[1])))
    return counts_and_change(found) | {
        "brightened (mm³)": round(bright.sum() * change.labels.voxel_mm3),
        "of that, in foci": in_foci,
        "in active lesions": in_lesions,
        "foci off the experts' mask": sum(not labels_under(one, truth) for one in found.activity()),
    }


def foci_of(found, *, reverse=False):
    """Each focus's kind, as it would be named with time running forwards, volume and confidence."""
    kinds = ("new", "enlarging", "shrinking", "resolved")
    names = dict(zip(kinds, kinds[::-1] if reverse else kinds, strict=True))
    return sorted((names[one.kind], one.volume_mm3, one.confidence) for one in found.activity())


def steadiness(images, model=None):
    forwards, backwards = followed(images, None, model), followed(images[::-1], None, model)
    random = np.random.default_rng(0)
    noisy = followed([with_faint_noise(one, random) for one in images], None, model)
    return {
        "foci": len(forwards.activity()),
        "the same, reversed": foci_of(forwards) == foci_of(backwards, reverse=True),
        "change (mL)": forwards.load_change_mm3() / 1000,
        "reversed": backwards.load_change_mm3() / 1000,
        "same calls with noise": forwards.status_counts() | {"stable": 0}
        == noisy.status_counts() | {"stable": 0},
        "with noise": noisy.load_change_mm3() / 1000,
    }


def score(activity, visits):
    """How many of each kind of known change a focus of the right way meets, and how many foci meet none."""
    tally, met = Counter(), set()
    for focus in activity:
        labels = labels_under(focus, visits.changed)
        met |= {one for one in labels if (visits.kinds.get(one) == "mass faded") != (focus.kind in GAINS)}
        tally["false"] += not labels
    for label, kind in visits.kinds.items():
        tally.update([kind, *[f"{kind} found"] * (label in met)])
    return tally


def unchanged_pair(scan, seed, protocol="3 mm", model=None):
    """The number of foci, and the change of the automatic load in percent."""
    found = followed(known_change.unchanged_pair(scan, seed, PROTOCOLS[protocol]).images, None, model)
    return len(found.activity()), 100 * (found.visits[1].volume_mm3() / found.visits[0].volume_mm3() - 1)


def changed_pairs(scan, seeds, protocol, model):
    tally = Counter()
    for seed in seeds:
        visits = known_change.changed_pair(scan, seed, PROTOCOLS[protocol])
        found = followed(visits.images, visits.first, model)
        tally.update(score(found.activity(), visits))
        tally.update({"pairs": 1, "mm3": found.load_change_mm3(), "true mm3": visits.change_mm3})
    return tally


def slow_growth(scan, seed, model=None):
    visits = known_change.slow_growth(scan, seed)
    found = followed(visits.images, visits.first, model)
    truths = {
        n: Lesions(visits.changed.labels.moved(found.transform(-1, n))) for n in range(len(visits.images))
    }
    lesion = next((one.lesion for one in found.activity() if labels_under(one, truths[one.visit])), None)
    change = found.overall.get(lesion)
    return counts_and_change(found) | {
        "status": change.status if change else "stable",
        "true change (mL)": visits.change_mm3 / 1000,
    }


def print_rows(title, rows):
    print_table(
        title, ["scans", *next(iter(rows.values()))], [[name, *row.values()] for name, row in rows.items()]
    )


def _known_row(tally):
    kinds = ("new", "new, touching", "grown", "mass grown", "mass faded")
    return {kind: f"{tally[f'{kind} found']} of {tally[kind]}" for kind in kinds} | {
        "false a pair": tally["false"] / tally["pairs"],
        "mean change (mL)": tally["mm3"] / tally["pairs"] / 1000,
        "true": tally["true mm3"] / tally["pairs"] / 1000,
    }


def main():
    from studies.fitting.network import model_without

    visit, model = "catania14-visit{}".format, model_without("catania14")
    print_rows(
        "catania14, from the expert's first mask",
        {
            f"{one} to {two}": expert_pair(visit(one), visit(two), model)
            for one, two in ((1, 2), (2, 1), (2, 3))
        },
    )
    print_rows("Raw pairs, without lesions given", {name: raw_pair(name) for name in RAW})
    print_rows(
        "Reversed, and with noise of 0.01%",
        {name: steadiness(raw_images(name)) for name in RAW}
        | {
            f"catania14 {n} to {n + 1}": steadiness([data.image(visit(n)), data.image(visit(n + 1))], model)
            for n in (1, 2)
        },
    )
    rows, tallies = {}, {}
    for number, scan in enumerate(PATIENTS):
        model, rows[scan] = model_without(scan), {}
        for turn, protocol in enumerate(PROTOCOLS):
            seeds = 3000 + 100 * number + 10 * turn + np.arange(4)
            pairs = [unchanged_pair(scan, seed, protocol, model) for seed in seeds[:2]]
            rows[scan][protocol] = "; ".join(f"{count}, {load:+.1f}%" for count, load in pairs)
            tallies[scan, protocol] = changed_pairs(scan, seeds[2:], protocol, model)
    print_rows("Unchanged brains (simulated): foci, and automatic load", rows)
    groups = {name: [one for key, one in tallies.items() if name in key] for name in (*PATIENTS, *PROTOCOLS)}
    totals = {name: Counter() for name in (*groups, "all")}
    for name, members in (*groups.items(), ("all", tallies.values())):
        for one in members:
            totals[name].update(one)
    print_rows("Known change (simulated)", {name: _known_row(one) for name, one in totals.items()})
    print_rows(
        "One lesion doubles over five visits (simulated)",
        {
            f"{scan}, {seed}": slow_growth(scan, seed, model_without(scan))
            for scan in PATIENTS
            for seed in (2000, 4000)
        },
    )
