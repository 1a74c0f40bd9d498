"""Dividing touching lesions among their centres, on simulated heads."""

import numpy as np

from LesionSuiteLib.automatic.lesion_centres import split_lesions
from LesionSuiteLib.automatic.segmentation import prepare_scans, segment_lesions
from LesionSuiteLib.core.parameters import METHODS
from LesionSuiteLib.metrics.overlap import dice
from LesionSuiteLib.phantom.scanner import head_grid, scan
from support.studies import print_table
from support.touching import count_by_part, touching_blobs

# The design was chosen on heads 1 to 3.
_PHANTOM_SEEDS = (11, 12, 13)


def touching_lesions(spacing):
    counts, dices = {}, {}
    for seed in _PHANTOM_SEEDS:
        visit = scan(touching_blobs(seed), head_grid(spacing), seed=seed, contrasts=("flair", "t1"))
        scans = prepare_scans(visit.images["flair"], visit.images["t1"], aligned=True)
        for method in METHODS:
            found = segment_lesions(*scans, method=method)
            for name, mask, chance in (
                ("true", visit.lesions.mask, None),
                ("automatic", found.mask, found.probability),
            ):
                lesions = split_lesions(mask, chance, method=method)[0]
                counts.setdefault((method, name), []).extend(count_by_part(visit.lesions, lesions))
                dices.setdefault((method, name), []).append(dice(visit.lesions.mask, mask))
    for key, pairs in counts.items():
        true, found = np.transpose(pairs)
        touching, counted, single = true[true > 1].sum(), found[true > 1].sum(), found[true == 1]
        yield [
            f"{spacing[0]:g}",
            *key,
            np.mean(dices[key]),
            f"{counted} of {touching} ({counted / touching - 1:+.0%})",
            f"{(single > 1).sum()} of {(single > 0).sum()}",
        ]


def main():
    print_table(
        "Touching lesions (simulated)",
        ["slices (mm)", "method", "mask", "Dice", "touching lesions counted", "single lesions split"],
        [row for spacing in ((1, 1, 1), (3, 1, 1)) for row in touching_lesions(spacing)],
    )
