"""SeedParzen against the public expert masks and the phantom. Every point is simulated."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.errors import collect_notices
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample, resample_labels
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.transforms import read_transform
from LesionSuiteLib.metrics.overlap import dice, estimation_errors
from LesionSuiteLib.metrics.statistics import spearman
from LesionSuiteLib.phantom.lesions import place_lesions
from LesionSuiteLib.phantom.scanner import head_grid, scan
from SeedParzenLib.api import Outliner, ParzenParameters, prepare_scan
from support import data
from support.geometry import thickened, thickened_lesions
from support.points import points_per_lesion, points_per_slice
from support.scanning import with_skull
from support.studies import print_table

PLAIN = ParzenParameters(method="paper", adjust_position=False, adjust_sample_size=False, refine_shape=False)
STAGES = {
    "Parzen": PLAIN,
    "+ position": replace(PLAIN, adjust_position=True),
    "+ number": replace(PLAIN, adjust_position=True, adjust_sample_size=True),
    "+ shape": ParzenParameters(method="paper"),
    "default method": ParzenParameters(),
}
PHANTOM_LESION_COUNTS = (2, 3, 4, 8, 10, 12, 22, 26, 30)


def main():
    # Points that give no lesion are expected here, and count against the scores.
    with collect_notices():
        labelled_scans()
        clinical_scans()
        phantoms()
        raw_scans()


def labelled_scans():
    settings, stages = {}, {}
    for name in data.LABELLED:
        contrasts = [
            one for one in ("flair", "t2", "t1") if data.labelled_path(name, f"{one}.nii.gz").exists()
        ]
        images, truth, seeds = (
            [data.image(name, one) for one in contrasts],
            data.expert(name),
            data.seeds(name),
        )
        prepared = prepare_scan(images)
        assert prepared.contrasts == tuple(contrasts), f"{name} was taken for {prepared.contrasts}"
        flair, single = only(prepared, "flair"), points_per_lesion(truth.mask)
        thick = prepare_scan([thickened(with_skull(images[0]), 6)])
        thick_truth = thickened_lesions(truth, 6).mask
        thick_truth = resample_labels(thick_truth, thick.image)
        runs = {
            "FLAIR": (flair, seeds, truth.mask),
            "all channels": (prepared, seeds, truth.mask),
            "one point per 3D lesion, FLAIR": (flair, single, truth.mask),
            "one point per 3D lesion, all channels": (prepared, single, truth.mask),
            "6 mm FLAIR with skull, points on its slices": (
                thick,
                points_per_slice(thick_truth),
                thick_truth,
            ),
            "6 mm FLAIR with skull, all the 1 mm points": (thick, seeds, thick_truth),
        }
        if "t2" in contrasts:
            runs["T2 alone"] = (only(prepared, "t2"), seeds, truth.mask)
        for title, (one, points, reference) in runs.items():
            settings.setdefault(title, {})[name] = *scores(Outliner(one), points, reference), len(points)
        stages[name] = stage_folder(only(prepared, "flair", "t2"), seeds, truth.mask)
        published = dict(zip(STAGES, stages[name], strict=True))["+ shape"]
        settings.setdefault("paper's method, FLAIR and any T2", {})[name] = *published, len(seeds)
    rows = []
    for title, by_scan in settings.items():
        dices, _, _, volumes, references, counts = np.transpose(list(by_scan.values()))
        each = [by_scan[name][0] if name in by_scan else "–" for name in data.LABELLED]
        by_patient = data.patient_mean(dict(zip(by_scan, dices, strict=True)))
        effort = f"{counts.min():.0f} to {counts.max():.0f}"
        rows.append([title, effort, *each, by_patient, spearman(volumes, references)])
    header = ["input", "points a scan", *data.LABELLED, "mean by patient", "Spearman"]
    print_table("Dice, by the default method unless another is named", header, rows)
    print_stages("The paper's table on real scans: FLAIR, with T2 where there is one", list(stages.values()))


def clinical_scans():
    rows = {}
    for name in data.ROUTINE:
        prepared, seeds, truth = prepare_scan(data.image(name)), data.seeds(name), data.expert(name).mask
        paper = scores(Outliner(prepared, ParzenParameters(method="paper")), seeds, truth)[0]
        rows[name] = [len(seeds), *scores(Outliner(prepared), seeds, truth), paper]
    rows["mean by patient"] = data.patient_mean(rows)
    header = ["scan", "points", "Dice", "FOE", "FUE", "found (mL)", "experts (mL)", "Dice, paper's method"]
    print_table("Routine clinical FLAIRs", header, [[name, *row] for name, row in rows.items()])


def phantoms():
    results = []
    for seed, count in enumerate(PHANTOM_LESION_COUNTS, 1):
        grid = head_grid((3, 0.937, 0.937))
        visit = scan(place_lesions(seed, count), grid, seed=seed, contrasts=("pd", "t2"))
        prepared = prepare_scan(list(visit.images.values()))
        assert prepared.contrasts == ("pd", "t2"), f"phantom {seed} was taken for {prepared.contrasts}"
        results.append(stage_folder(prepared, points_per_slice(visit.lesions.mask), visit.lesions.mask))
    print_stages("The paper's table on simulated PD/T2 scans", results)


def raw_scans():
    changes, relative = [], {}
    supplied, change = (read_image(data.RAW / f"common-{name}.nii.gz") for name in ("brain", "change"))
    supplied, change = supplied.like(supplied.data > 0), Lesions.from_mask(change)
    visits = {}
    for visit in (1, 2):
        to_common = read_transform(data.RAW / f"visit{visit}-flair-to-common.txt")
        flair = read_image(data.RAW / f"visit{visit}-flair.nii.gz")
        visits[visit] = flair, np.linalg.inv(to_common)
        common = resample(flair.moved(to_common), supplied).data
        relative[visit] = common / np.median(common[supplied.data])
    for visit, (flair, from_common) in visits.items():
        gain = ndimage.mean(relative[visit] - relative[3 - visit], change.labels.data, change.ids)
        brighter = change.labels.like(np.isin(change.labels.data, np.array(change.ids)[gain > 0]))
        reference = resample_labels(brighter.moved(from_common), flair)
        points, others = (
            points_per_slice(reference),
            [data.RAW / f"visit{visit}-{one}.nii.gz" for one in ("t2", "t1")],
        )
        prepared = prepare_scan([flair, *map(read_image, others)])
        dices = [scores(Outliner(one), points, reference)[0] for one in (only(prepared, "flair"), prepared)]
        changes.append([visit, reference.data.sum() * flair.voxel_mm3 / 1000, *dices])
    header = ["visit", "reference (mL)", "FLAIR", "all channels"]
    print_table("Raw scans: Dice with the marked changes that are brighter at this visit", header, changes)


def only(prepared, *contrasts):
    """Channels are prepared one by one, so leaving some out afterwards is as good as not giving them."""
    kept = [one for one in contrasts if one in prepared.contrasts]
    return replace(prepared, channels=tuple(map(prepared.channel, kept)), contrasts=tuple(kept))


def scores(outliner, points, reference):
    """Dice, FOE, FUE, and the volumes found and expected in mL."""
    found = outliner.scan.mask_of(outliner.outline(points).voxels)
    volumes = [one.data.sum() * one.voxel_mm3 / 1000 for one in (found, reference)]
    return dice(reference, found), *estimation_errors(reference, found), *volumes


def stage_folder(prepared, points, reference):
    healthy, results = Outliner(prepared).healthy, []
    for parameters in STAGES.values():
        outliner = Outliner(prepared, parameters)
        outliner.healthy = healthy
        results.append(scores(outliner, points, reference))
    return results


def print_stages(title, results):
    by_load = np.array(sorted(results, key=lambda one: one[0][4]))
    rows = []
    for load, group in zip(
        ("low", "medium", "high", "all"), [*np.array_split(by_load, 3), by_load], strict=True
    ):
        scans = f"{load}: {len(group)} scans, {group[0, 0, 4]:.1f} to {group[-1, 0, 4]:.1f} mL"
        for number, stage in enumerate(STAGES):
            means = [f"{100 * value:.1f}" for value in group[:, number, :3].mean(axis=0)]
            rank = f"{spearman(*group[:, number, 3:].T):.2f}" if load == "all" else ""
            rows.append([scans if number == 0 else "", stage, *means, rank])
    print_table(title, ["load", "step", "DC %", "FOE %", "FUE %", "Spearman"], rows)
