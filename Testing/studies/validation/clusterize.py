"""Clusterize against the experts' masks, and on the simulated leukodystrophy."""

from dataclasses import replace

import numpy as np

from ClusterizeSegLib.api import ClusterizeParameters, csf_guide, find_clusters, select_by_points
from ClusterizeSegLib.method.threshold_sweep import TOP_LEVEL
from LesionSuiteLib.core.errors import collect_notices
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.metrics.overlap import dice
from LesionSuiteLib.phantom.leukodystrophy import VENTRICLE_POINTS, leukodystrophy_visit
from LesionSuiteLib.phantom.raters import simulated_points
from support import data
from support.geometry import thickened, thickened_lesions
from support.studies import print_table

DEFAULT, PAPER = ClusterizeParameters(), ClusterizeParameters(method="paper")
# The paper's own preset is for leukodystrophy, so this is its fair form on MS.
PAPER_MS = replace(PAPER, preset="ms")
# The head's number, and the voxel size (slice, row, column) in mm.
PHANTOMS = ((0, (3.0, 1.0, 1.0)), (1, (4.0, 0.9, 0.9)), (2, (5.0, 0.7, 0.7)))
FLAIR_COLUMNS = [
    *("points", "default", "volume ratio", "its ceiling"),
    *("3D lesions", "one point per lesion"),
    *("paper, MS preset", "its ceiling", "paper, leukodystrophy preset"),
]
THICK_COLUMNS = ["points", "default", "volume ratio", "3D lesions", "one point per lesion"]


def scores(clusters, seeds, truth, parameters=DEFAULT, ventricles=None):
    """Dice, and the volume over the true one."""
    with collect_notices():
        found = select_by_points(clusters, seeds, parameters, ventricles=ventricles).lesions(truth.labels)
    return dice(truth.labels, found.labels), found.volume_mm3() / truth.volume_mm3()


def ceiling(clusters, truth):
    """Dice when each cluster is left out or taken at the level that, knowing the truth, suits it best."""
    mask = resample(truth.mask, clusters.heights, "nearest").data
    hits, sizes = [], []
    for labels, entry, true in zip(clusters.labels, clusters.entry, mask, strict=True):
        inside = np.isin(labels, labels[true]) & (labels > 0)
        touched, rows = np.unique(labels[inside], return_inverse=True)
        for table, weights in ((hits, true[inside]), (sizes, 1)):
            counts = np.zeros((len(touched), TOP_LEVEL + 2))
            np.add.at(counts, (rows, TOP_LEVEL + 1 - entry[inside]), weights)
            table.append(counts.cumsum(axis=1))
    hits, sizes, best = np.concatenate(hits), np.concatenate(sizes), 0.0
    # Dice is a ratio, so the best choice depends on the Dice itself; a few rounds settle both.
    for _ in range(10):
        chosen = np.arange(len(hits)), (2 * hits - best * sizes).argmax(axis=1)
        best = 2 * hits[chosen].sum() / (sizes[chosen].sum() + mask.sum())
    return float(best)


def flair_row(scan):
    image, truth, seeds = data.image(scan), data.expert(scan), data.seeds(scan)
    clusters, paper = find_clusters(image), find_clusters(image, PAPER_MS)
    single = simulated_points(truth, per_slice=False)
    return [
        len(seeds),
        *scores(clusters, seeds, truth),
        ceiling(clusters, truth),
        len(single),
        scores(clusters, single, truth)[0],
        scores(paper, seeds, truth, PAPER_MS)[0],
        ceiling(paper, truth),
        scores(find_clusters(image, PAPER), seeds, truth, PAPER)[0],
    ]


def thick_row(scan):
    clusters, truth = find_clusters(thickened(data.image(scan), 4)), thickened_lesions(data.expert(scan), 4)
    seeds, single = simulated_points(truth), simulated_points(truth, per_slice=False)
    return [len(seeds), *scores(clusters, seeds, truth), len(single), scores(clusters, single, truth)[0]]


def t2_row(scan):
    image, truth, seeds = data.image(scan, "t2"), data.expert(scan), data.seeds(scan)
    row = [scores(find_clusters(image), seeds, truth)[0]]
    for contrast in ("t1", "flair"):
        clusters = find_clusters(image, csf=csf_guide(image, data.image(scan, contrast)))
        row += [scores(clusters, seeds, truth)[0], ceiling(clusters, truth)]
    return row


def phantom_rows(seed, spacing):
    visit = leukodystrophy_visit(seed=seed, spacing=spacing)
    image, truth = visit.images["t2"], visit.lesions
    guide, seeds = csf_guide(image, visit.images["t1"]), simulated_points(truth)
    for preset in ("leukodystrophy", "ms"):
        parameters = replace(DEFAULT, preset=preset)
        ways = [
            (find_clusters(image, parameters, csf=guide), None),
            (find_clusters(image, parameters), VENTRICLE_POINTS),
        ]
        row = [f"{spacing[0]:g} mm", f"{truth.volume_mm3() / 1000:.1f}", preset]
        for clusters, ventricles in ways:
            overlap, ratio = scores(clusters, seeds, truth, parameters, ventricles)
            row += [f"{100 * (ratio - 1):+.1f}%", overlap]
        yield row


def by_scan(title, header, row_of, scans=data.LABELLED):
    rows = [[scan, *row_of(scan)] for scan in scans]
    print_table(
        title,
        ["scan", *header],
        [*rows, ["mean by patient", *data.patient_mean({row[0]: row[1:] for row in rows})]],
    )


def main():
    by_scan("FLAIR: Dice with the expert's mask", FLAIR_COLUMNS, flair_row)
    by_scan("Routine clinical FLAIRs", FLAIR_COLUMNS, flair_row, data.ROUTINE)
    by_scan("FLAIR thickened to 4 mm", THICK_COLUMNS, thick_row)
    by_scan(
        "T2: Dice with the expert's mask",
        ["CSF left in", "CSF by T1", "its ceiling", "CSF by FLAIR", "its ceiling"],
        t2_row,
        [scan for scan in data.LABELLED if data.labelled_path(scan, "t2.nii.gz").exists()],
    )
    print_table(
        "Simulated leukodystrophy on T2",
        ["slices", "true mL", "preset", "volume, CSF by T1", "Dice", "volume, ventricles clicked", "Dice"],
        [row for phantom in PHANTOMS for row in phantom_rows(*phantom)],
    )
