"""What simulated coil profiles cost the tools that outline lesions."""

import numpy as np

from ClusterizeSegLib.api import find_clusters, select_by_points
from LesionSuiteLib.api import brain_mask, collect_notices, dice, lesions_on
from LesionSuiteLib.automatic.segmentation import find_automatically, prepare_pair
from SeedParzenLib.api import outline_lesions
from studies.fitting.network import model_without
from support import data
from support.geometry import thickened, thickened_lesions
from support.points import points_per_slice
from support.scanning import PROFILES, shaded, with_skull
from support.studies import print_table

_SCANS = [one for one in data.LABELLED + data.CLINICAL if not one.endswith(("visit2", "visit3"))]


def under_coil_profiles():
    """Each tool's Dice. The 1 mm scans get 3 mm slices."""
    tools, found = ("segment", "SeedParzen", "ClusterizeSeg"), {}
    for number, scan in enumerate(_SCANS):
        model = model_without(scan)
        image, truth, points = data.image(scan), data.expert(scan), data.seeds(scan)
        if scan in data.LABELLED:
            image, truth = thickened(image, 3), thickened_lesions(truth, 3)
            points = points_per_slice(truth.mask)
            pair = image, with_skull(image)
        else:
            pair = image.like(image.data * brain_mask(image).data), image
        for skull, even in enumerate(pair):
            brain, on_scan = brain_mask(even), lesions_on(truth, even)
            plain = tool_dices(model, even, points, on_scan)
            # Each patient has each profile once, with or without the skull.
            for turn, profile in enumerate(PROFILES):
                if (number + turn) % 2 == skull:
                    lost = plain - tool_dices(model, shaded(even, brain, profile), points, on_scan)
                    for key in (profile, ("without skull", "with skull")[skull]):
                        found.setdefault(key, []).append(lost)
    rows = [
        [key, len(lost), *np.mean(lost, axis=0), *np.max(lost, axis=0)] for key, lost in sorted(found.items())
    ]
    header = ["", "runs", *(f"{tool}, {what}" for what in ("mean", "most") for tool in tools)]
    print_table("Dice lost to simulated coil profiles of 0.65 to 1.5", header, rows)


def tool_dices(model, image, points, truth):
    automatic = find_automatically(prepare_pair(image, None), model=model).mask
    outlined = outline_lesions(image, points).lesions.mask
    selected = select_by_points(find_clusters(image), points).lesions(image).mask
    return np.array([dice(truth.mask, one) for one in (automatic, outlined, selected)])


def main():
    # Points that give no lesion are expected, and count against the scores.
    with collect_notices():
        under_coil_profiles()
