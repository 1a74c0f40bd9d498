"""Whether a result's quality tells the usual mishaps, simulated on real scans, from the scans as they are."""

from collections import Counter

import numpy as np
from scipy.spatial import KDTree

from LesionSuiteLib.anatomy.survey import anatomy_of
from LesionSuiteLib.api import collect_notices, read_image, segment
from LesionSuiteLib.core.finding import GOOD, UNUSABLE, quality_of
from LesionSuiteLib.follow.method import Visit, begin_record, following_of
from LesionSuiteLib.follow.parameters import FollowParameters
from LesionSuiteLib.quality.scans import check_scan
from studies.validation.follow import RAW, raw_images
from support import data, mishaps
from support.studies import print_table

# All but the last two are of one hospital's scanner.
OTHER_HEADS = (
    ("ljubljana07", "ljubljana19"),
    ("catania14-visit1", "catania18-visit1"),
    ("tabriz-a", "tabriz-b"),
    ("tabriz-c", "tabriz-d"),
    ("tabriz-e", "tabriz-f"),
    ("tabriz-g", "tabriz-h"),
    ("ljubljana07", "catania39-visit1"),
    ("tabriz-a", "catania14-visit2"),
)
SCANS = ("ljubljana07", "catania39-visit1", "tabriz-a", "tabriz-h")
_SAME_PLACE_MM = 3.0
SPOILERS = {
    "ghosts": (mishaps.ghosted, (0.15, 0.3, 0.6)),
    "sudden motion": (mishaps.jerked, (0.5, 1, 3)),
    "noise": (mishaps.noisy, (0.1, 0.2, 0.3)),
}


def real_pairs():
    visits = [data.image(f"catania14-visit{number}") for number in (1, 2, 3)]
    return {name: raw_images(name) for name in RAW} | {
        "catania14 1-2": visits[:2],
        "catania14 2-3": visits[1:],
    }


def judge(notices):
    """The quality and its codes, apart from lesions that await review."""
    lasting = [one for one in notices if not one.passing]
    return quality_of(lasting), " ".join(sorted({one.code for one in lasting if one.severity != "note"}))


def follow(*images):
    with collect_notices() as notices:
        review = begin_record(list(map(Visit, images)), None, FollowParameters(), None)[0]
    found = following_of(review, FollowParameters())
    return (
        *judge(notices),
        [one.positions.mean(axis=0) for one in found.activity() if one.kind == "new"],
        found,
    )


def wrong_pairs():
    for names in OTHER_HEADS:
        yield "another head", *map(data.image, names)
    yield "another head", *(raw_images(name)[0] for name in RAW)
    for scan in (*SCANS, "catania14-visit3"):
        for contrast in ("t1", "t2"):
            if data.labelled_path(scan, f"{contrast}.nii.gz").exists():
                yield "another contrast", data.image(scan), data.image(scan, contrast)
    for one, other in real_pairs().values():
        yield "mirrored", one, mishaps.mirrored(other)
    for image in map(data.image, SCANS):
        yield "mirrored", image, mishaps.mirrored(mishaps.noisy(image, 0.03))
        yield "repeated", image, image
        yield "repeated, resliced", image, mishaps.resliced(image)
        yield "repeated, resliced", mishaps.resliced(image, 8), image


def print_real():
    rows = [[name, *follow(*pair)[:2]] for name, pair in real_pairs().items()]
    paths = data.raw_flairs() | {scan: data.labelled_path(scan, "flair.nii.gz") for scan in data.LABELLED}
    for name, path in paths.items():
        with collect_notices() as notices:
            segment(read_image(path))
        rows.append([name, *judge(notices)])
    print_table("Real pairs and scans", ["scans", "quality", "codes"], rows)


def print_wrong_pairs():
    tallies = {}
    for kind, *pair in wrong_pairs():
        tallies.setdefault(kind, Counter())[follow(*pair)[:2]] += 1
    rows = [
        [kind, sum(n for (quality, _), n in tally.items() if quality == UNUSABLE), tally.total(), dict(tally)]
        for kind, tally in tallies.items()
    ]
    print_table("Pairs that cannot answer", ["mishap", "unusable", "of", "codes"], rows)


def print_spoilt():
    """A new lesion is taken for false if the unspoilt pair has no focus near it, counted or doubtful."""
    rows = []
    for name, (one, other) in list(real_pairs().items())[:3]:
        *_, new, found = follow(one, other)
        known = KDTree(np.vstack([focus.positions for focus in found.course.activity]))
        for kind, (spoil, strengths) in SPOILERS.items():
            for strength in strengths:
                quality, codes, centres, _ = follow(one, spoil(other, strength))
                false = sum(known.query(centre)[0] > _SAME_PLACE_MM for centre in centres)
                rows.append([name, kind, strength, false, len(new) - len(centres) + false, quality, codes])
    print_table(
        "A spoilt second visit", ["pair", "mishap", "strength", "false", "lost", "quality", "codes"], rows
    )
    for column, harm in ((3, "a false new lesion"), (4, "a lost one")):
        harmful = [row[5] != GOOD for row in rows if row[column] > 0]
        print(f"\nOf {len(harmful)} with {harm}, {sum(harmful)} are check or worse.")


def print_single_scans():
    named = Counter()
    for image in map(data.image, SCANS):
        anatomy = anatomy_of(image)
        place = np.linalg.inv(anatomy.placement)[:3] @ (28, -10, 30, 1)
        spoilt = {
            ("clipped", level): mishaps.clipped(image, anatomy.brain, level) for level in (98, 99, 99.7)
        }
        spoilt |= {("partial-coverage", share): mishaps.without_top(image, share) for share in (0.3, 0.45)}
        spoilt |= {("noisy", share): mishaps.noisy(image, share) for share in (0.1, 0.2, 0.3)}
        spoilt |= {("mass", 2 * mm): mishaps.with_ball(image, place, mm, 1.8) for mm in (12, 18)}
        spoilt |= {("cavity", 2 * mm): mishaps.with_ball(image, place, mm, 0.1) for mm in (12, 18)}
        for (code, strength), scan in spoilt.items():
            with collect_notices() as notices:
                check_scan(anatomy_of(scan))
            named[code, strength] += code in judge(notices)[1].split()
    rows = [[*key, f"{count} of {len(SCANS)}"] for key, count in named.items()]
    print_table("One spoilt scan", ["mishap", "strength", "named"], rows)


def main():
    print_wrong_pairs()
    print_real()
    print_spoilt()
    print_single_scans()
