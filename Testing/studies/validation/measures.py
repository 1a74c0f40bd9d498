"""Ventricles against the experts'; black holes, filling and standard space on simulations in real scans."""

import numpy as np
from scipy import ndimage

from LesionSuiteLib.anatomy.regions import find_touching
from LesionSuiteLib.anatomy.survey import Survey, anatomy_of
from LesionSuiteLib.anatomy.ventricles import outline_ventricles
from LesionSuiteLib.api import Lesions, MeasureParameters, collect_notices, dice, fill, measure, resample
from LesionSuiteLib.core.filters import within
from LesionSuiteLib.core.resample import resample_labels
from LesionSuiteLib.phantom.patient import head_pose
from studies.fitting.ventricles import fit_weights, labelled
from support import black_holes, data
from support.geometry import thickened
from support.studies import print_table

THIN = ("ljubljana07", "catania14-visit2", "catania18-visit1")
THICK = ("tabriz-c", "tabriz-h")
DIAMETERS_MM = (3, 4, 6, 9)


def ventricles():
    rows, agreement = [], {1.4: [], 2.8: []}
    for scan in data.ROUTINE:
        weights, row = fit_weights([one for one in data.ROUTINE if one != scan]), [scan]
        for contrast, (anatomy, experts) in labelled(scan).items():
            ours, grid = outline_ventricles(anatomy, weights), anatomy.fine[0]
            row += [dice(grid.like(ours), grid.like(experts)), float(ours.sum() / experts.sum())]
            for mm in agreement if contrast == "flair" else ():
                near = [grid.like(find_touching(one, mm, grid.spacing)) for one in (ours, experts)]
                for voxels in data.expert(scan).voxels.values():
                    at = grid.voxel_at(data.expert(scan).labels.to_world(voxels))
                    agreement[mm].append([one.values_at(at).any() for one in near])
        rows.append(row + [np.nan] * (7 - len(row)))
    rows.append(["mean", *np.nanmean([row[1:] for row in rows], axis=0)])
    header = [f"{contrast} {what}" for contrast in ("FLAIR", "T1", "T2") for what in ("Dice", "volume")]
    print_table("Ventricles, each patient left out", ["scan", *header], rows)
    rows = [
        [mm, len(one), *np.sum(one, axis=0), np.equal(*np.transpose(one)).mean()]
        for mm, one in agreement.items()
    ]
    print_table(
        "Lesions that touch them", ["within (mm)", "lesions", "ours", "the experts'", "agreement"], rows
    )
    rows = [
        [
            scan,
            *(
                anatomy_of(one).ventricle_volume_mm3 / 1000
                for one in (data.image(scan), thickened(data.image(scan), 6))
            ),
        ]
        for scan in THIN
    ]
    print_table("Ventricles in thin slices (mL)", ["scan", "1 mm", "6 mm"], rows)


def dark_lesions(scan):
    """Balls at half of white matter's signal, at that signal, and outlines that spill 1 mm into the fluid."""
    flair, t1, random = data.image(scan), data.image(scan, "t1"), np.random.default_rng(1)
    survey = Survey(flair)
    room = ndimage.binary_erosion(
        black_holes.normal_white(survey.find(), data.expert(scan)), np.ones((1, 5, 5))
    )
    # The atlas alone takes some cortex for white matter.
    room &= ndimage.minimum_filter(
        ndimage.gaussian_filter(t1.data, 1 / t1.spacing), (1, 5, 5)
    ) > 0.92 * np.median(t1.data[room])
    centres = black_holes.spaced_voxels(room, flair.spacing, 20, random)
    sizes = np.resize(DIAMETERS_MM, len(centres))

    def called(image, lesions):
        return np.array(
            [bool(row["t1_hypointense_mm3"]) for row in measure(lesions, flair, t1=image, survey=survey).rows]
        )

    dark, balls = black_holes.with_dark_balls(t1, centres, sizes, 0.5)
    found = called(dark, balls)
    fluid = resample(survey.find().fine[0].like(survey.find().ventricle_fluid), flair, "nearest").data
    # Beside a wall of normal white matter, since the nuclei are as dark as the cortex.
    atlas = survey.find().placed_atlas
    wall = resample(survey.find().even.like(atlas.positions[..., 2] > 26), flair, "nearest").data
    wall &= (
        within(fluid, 1.01, flair.spacing) & ~fluid & ~within(data.expert(scan).mask.data, 3.5, flair.spacing)
    )
    places = black_holes.spaced_voxels(wall, flair.spacing, 8, random, 10)
    beside = black_holes.with_dark_balls(t1, places, [5] * len(places), 1)[1]
    tallies = [*(found[sizes == size] for size in DIAMETERS_MM), called(t1, balls), called(t1, beside)]
    return [scan, *(f"{one.sum():.0f} of {len(one)}" for one in tallies)]


def filling(scan):
    """Real shapes, darkened in normal white matter. The patient's own lesions are filled with them."""
    t1, own, random = data.image(scan, "t1"), data.expert(scan), np.random.default_rng(2)
    shapes = black_holes.transplanted(own, black_holes.normal_white(anatomy_of(t1), own), random)
    mask = shapes.mask.data
    spoilt = t1.like(
        t1.data * (1 - 0.45 * ndimage.gaussian_filter(1.0 * mask, 0.5 / t1.spacing)).astype(np.float32)
    )
    filled = fill(spoilt, Lesions.from_mask(t1.like(mask | own.mask.data))).data
    errors = [
        filled[at].mean() / t1.data[at].mean() - 1 for at in (tuple(one.T) for one in shapes.voxels.values())
    ]
    pairs = mask[..., 1:] & mask[..., :-1]
    noises = [np.diff(one, axis=-1)[pairs].std() for one in (filled, t1.data)]
    far = ~within(mask | own.mask.data, 1.5, t1.spacing)
    return [
        *(
            scan,
            len(shapes),
            f"{filled[mask].mean() / t1.data[mask].mean() - 1:+.1%}",
            f"{np.mean(np.abs(errors)):.1%}",
        ),
        float(noises[0] / noises[1]),
        float(np.percentile(filled[own.mask.data], 0.1) / np.median(t1.data[mask])),
        int((filled != spoilt.data)[far].sum()),
    ]


def poses(scan):
    """The head is moved in the scanner, and so sampled anew.

    So is the mask, which itself moves its centres.
    """
    image, lesions, centres = data.image(scan), data.expert(scan), []
    exact = []
    middle = np.eye(4)
    middle[:3, 3] = image.to_world(np.array(image.shape) / 2)
    for turn, shift in (
        ((0, 0, 0), (0, 0, 0)),
        ((10, 0, 5), (4, -3, 2)),
        ((-8, 6, -12), (-5, 2, 0)),
        ((3, -9, 15), (0, 6, -3)),
    ):
        pose = middle @ head_pose(turn, shift) @ np.linalg.inv(middle)
        moved = Lesions(resample_labels(lesions.labels.moved(pose), image))
        survey = Survey(resample(image.moved(pose), image))
        result = measure(moved, survey.scan, MeasureParameters(standard_space=True), survey=survey)
        exact.append(
            {
                label: (survey.find().placement @ pose)[:3] @ [*lesions.centre(label), 1]
                for label in lesions.ids
            }
        )
        centres.append({row["label"]: [row[f"standard_{axis}"] for axis in "ras"] for row in result.rows})
    shared = set.intersection(*map(set, centres))
    places = np.array([[[one[label] for label in shared] for one in kind] for kind in (centres, exact)])
    apart = np.linalg.norm(places[:, :, None] - places[:, None], axis=-1).max(axis=(1, 2))
    return [scan, len(shared), float(np.median(apart[0])), *apart.max(axis=1).tolist()]


def main():
    with collect_notices():
        header = ["scan", *(f"{size} mm" for size in DIAMETERS_MM), "not darkened", "beside fluid"]
        print_table("Black holes that were called", header, map(dark_lesions, (*THIN, *THICK)))
        header = [
            "scan",
            "shapes",
            "mean",
            "each shape",
            "noise",
            "darkest in own lesions",
            "far voxels changed",
        ]
        print_table("Filled, against the original", header, map(filling, (*THIN, *THICK)))
        header = ["scan", "lesions", "median (mm)", "most (mm)", "most by the transform alone (mm)"]
        print_table("Centres in standard space, over four poses", header, map(poses, (*THIN[:2], "tabriz-h")))
        ventricles()
