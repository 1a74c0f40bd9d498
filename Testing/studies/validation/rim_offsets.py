"""Simulated heads with an offset on each slice of the phase, or with the lesions' mask out of place."""

import numpy as np

from LesionSuiteLib.api import Lesions, collect_notices
from LesionSuiteLib.phantom.patient import head_pose
from RimDetectLib.api import Scans, detect_rims
from support.rim_heads import HELD_OUT_SCANS, simulated_head
from support.rims import with_slice_offsets
from support.studies import print_table


def outcome(head, phase, lesions):
    """The true rims that are called, other calls, and whether each of the two causes is named."""
    with collect_notices() as notices:
        found = detect_rims(Scans(phase=[phase], brain=head.brain), lesions)
    called = [label for label, score in found.probabilities.items() if score >= found.threshold]
    true = sum(head.lesions[label - 1].kind == "rim" for label in called)
    named = [any(words in one for one in notices) for words in ("offset of its own", "off the phase")]
    return true, len(called) - true, *named


def main():
    totals, rims = 0, 0
    for seed in range(3000, 3008):
        head = simulated_head(seed, HELD_OUT_SCANS, rates=(0.25, 0.1))
        moved = Lesions(head.drawn.labels.moved(head_pose((0, 0, 0), (2.1, 2.1, 0))))
        cases = {
            "as simulated": (head.phase, head.drawn),
            "an offset on each slice": (with_slice_offsets(head.phase, seed), head.drawn),
            "the mask 3 mm off": (head.phase, moved),
        }
        totals += np.array([outcome(head, *case) for case in cases.values()])
        rims += sum(one.kind == "rim" for one in head.lesions)
    print_table(
        f"Eight simulated heads with {rims} rims",
        ["input", "rims found", "false calls", "heads with offsets named", "with the mask named"],
        [[name, *row] for name, row in zip(cases, totals.tolist(), strict=True)],
    )
