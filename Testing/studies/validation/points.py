"""The tools that start from points or outlines, on the hard cases of their own jobs.

The scans are real. All points, and all disease but the experts' own, are simulated.
"""

import numpy as np

from ClusterizeSegLib.api import ClusterizeParameters, csf_guide, find_clusters, select_by_points
from LesionSuiteLib.anatomy.survey import anatomy_of
from LesionSuiteLib.api import Lesions, Points, collect_notices, dice
from LesionSuiteLib.phantom.raters import simulated_points, simulated_rater
from MACCPropagateLib.api import recontour
from SeedParzenLib.api import Outliner, prepare_scan
from studies.validation.follow import print_rows
from support import data, disease
from support.geometry import thickened, thickened_lesions
from support.points import points_per_slice

# The constants of wide lesions were chosen on tabriz-c, catania18 and ljubljana19.
PATIENTS = ("ljubljana07", "tabriz-a", "tabriz-h")
WITH_T2 = ("ljubljana07", "catania14-visit3")
THIN = tuple(one for one in data.LABELLED if one not in ("catania14-visit1", "catania14-visit3"))
LOADS_ML = (50, 100, 200, 300)
_LEUKODYSTROPHY = ClusterizeParameters(preset="leukodystrophy")


def routine(scan, contrast="flair"):
    """The scan and its expert's lesions; in 3 mm slices, if its own are thinner."""
    image, lesions = data.image(scan, contrast), data.expert(scan)
    return (
        (thickened(image, 3), thickened_lesions(lesions, 3)) if image.spacing.max() < 2 else (image, lesions)
    )


def both_tools(image, parameters=None):
    """A function from points to the lesions of ClusterizeSeg and of SeedParzen."""
    clusters, outliner = find_clusters(image, parameters), Outliner(prepare_scan(image))
    return lambda points: (
        select_by_points(clusters, points).lesions(image),
        outliner.outline(points).lesions,
    )


def against(truth, *found):
    return "; ".join(
        f"{one.volume_mm3() / truth.volume_mm3():.2f} ({dice(truth.mask, one.mask):.2f})" for one in found
    )


def diffuse(scan, volume_ml):
    image, lesions = routine(scan)
    image, mask = disease.with_diffuse_disease(image, anatomy_of(image), lesions.mask, volume_ml)
    truth = Lesions.from_mask(mask)
    return truth, *both_tools(image, _LEUKODYSTROPHY)(simulated_points(truth))


def diffuse_on_t2(scan, volume_ml):
    """CSF is removed by the FLAIR, which has the same disease."""
    (flair, lesions), t2 = routine(scan), routine(scan, "t2")[0]
    anatomy = anatomy_of(flair)
    t2 = disease.with_diffuse_t2(t2, anatomy, lesions.mask, volume_ml)
    flair, mask = disease.with_diffuse_disease(flair, anatomy, lesions.mask, volume_ml)
    truth = Lesions.from_mask(mask)
    clusters = find_clusters(t2, _LEUKODYSTROPHY, csf=csf_guide(t2, flair, aligned=True))
    return truth, select_by_points(clusters, simulated_points(truth)).lesions(t2)


def ball(scan, radius_mm, *, off_centre=0.0, **kind):
    """From a point on each slice, `off_centre` by a share of the radius there; and MACC's result."""
    image = disease.painted_out(*routine(scan))
    image, mask, middle = disease.with_ball(image, anatomy_of(image), radius_mm, **kind)
    stack, truth = mask.as_slices(), Lesions(mask)
    centre = stack.to_index(middle)
    voxels = [
        (index, centre[1], centre[2] + off_centre * (np.flatnonzero(one.any(axis=0))[0] - centre[2]))
        for index, one in enumerate(stack.data)
        if one.any()
    ]
    found = both_tools(image)(Points(stack.to_world(voxels)))
    return truth, *found, recontour(image, simulated_rater(truth, seed=1)).lesions


BALLS = {
    "dark centre, from the centre": {"radius_mm": 9, "gain": 1.6, "centre_gain": 1.15},
    "from the wall": {"radius_mm": 9, "gain": 1.6, "centre_gain": 1.15, "off_centre": 0.8},
    "soft edge": {"radius_mm": 9, "edge_mm": 1.5},
    "very large": {"radius_mm": 20},
}


def planes(scan):
    """The load from points in other planes, or on every second slice, over that from every axial slice."""
    outline, mask = both_tools(data.image(scan)), data.expert(scan).mask
    ways = {
        "axial": ("axial", 1),
        "coronal": ("coronal", 1),
        "sagittal": ("sagittal", 1),
        "every second": ("axial", 2),
    }
    loads = {
        name: [one.volume_mm3() for one in outline(points_per_slice(mask, *way))]
        for name, way in ways.items()
    }
    return {name: np.divide(one, loads["axial"]) for name, one in list(loads.items())[1:]}


def again(scan):
    """The largest change in percent of MACC's own result, over three more passes."""
    volumes, lesions = [], data.expert(scan)
    for _ in range(4):
        lesions = recontour(data.image(scan), Lesions(lesions.labels)).lesions
        volumes.append(lesions.volume_mm3())
    return 100 * float(np.abs(np.divide(volumes, volumes[0]) - 1).max())


def misplaced(scan):
    """Whether MACC names the cause, for the expert's outlines as they are, mirrored and one slice off."""
    stack, named = data.expert(scan).labels.as_slices(), {}
    ways = {
        "as drawn": stack.data,
        "mirrored": stack.data[:, :, ::-1],
        "1 slice off": np.roll(stack.data, 1, 0),
    }
    for name, labels in ways.items():
        with collect_notices() as notices:
            recontour(data.image(scan), Lesions(stack.like(labels)))
        named[name] = any((name if name != "as drawn" else "outlines") in notice for notice in notices)
    return named


def main():
    with collect_notices():
        title = "Volume over the true one (Dice), by ClusterizeSeg; SeedParzen"
        print_rows(
            f"Diffuse disease on FLAIR. {title}",
            {scan: {f"{ml} mL": against(*diffuse(scan, ml)) for ml in LOADS_ML} for scan in PATIENTS},
        )
        print_rows(
            "On T2, by ClusterizeSeg",
            {scan: {f"{ml} mL": against(*diffuse_on_t2(scan, ml)) for ml in LOADS_ML} for scan in WITH_T2},
        )
        print_rows(
            f"One round lesion. {title}; MACC",
            {scan: {name: against(*ball(scan, **kind)) for name, kind in BALLS.items()} for scan in PATIENTS},
        )
        print_rows(
            "Load over that from every axial slice, by ClusterizeSeg; SeedParzen",
            {
                scan: {name: "{:.2f}; {:.2f}".format(*one) for name, one in planes(scan).items()}
                for scan in THIN
            },
        )
        print_rows(
            "MACC", {scan: {"change, run again (%)": again(scan), **misplaced(scan)} for scan in data.ROUTINE}
        )
