"""SeedParzen on the paper's grid: the whole pipeline, the classifier against the full sum, and one click."""

import itertools

import numpy as np

from LesionSuiteLib.automatic.click.point import voxels_at
from LesionSuiteLib.core.errors import collect_notices
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.phantom.lesions import place_lesions
from LesionSuiteLib.phantom.scanner import head_grid, scan
from SeedParzenLib.api import Outliner, ParzenParameters, outline_lesions, prepare_scan
from SeedParzenLib.method.parzen_windows import _in_full, _lesion_wins, is_lesion, slab_samples
from SeedParzenLib.method.tissue_masks import LESION
from support import data
from support.points import points_per_lesion, points_per_slice
from support.studies import best_time, print_table

SHAPE, SPACING = (50, 256, 256), (3, 0.937, 0.937)
METHODS = ("paper", "default")


def dual_echo():
    matrix = head_grid(SPACING).index_to_world
    matrix[:3, 3] = -matrix[:3, :3] @ (np.array(SHAPE) - 1) / 2
    visit = scan(place_lesions(0, 30), Volume(np.zeros(SHAPE, np.uint8), matrix), contrasts=("pd", "t2"))
    return list(visit.images.values()), points_per_slice(visit.lesions.mask)


def is_lesion_in_full(signals, samples, classes, *, sd):
    """The product's own sum of every kernel, without its table: the fair baseline for the table's speed."""
    order = np.argsort(classes, kind="stable")
    ends = np.searchsorted(classes[order], range(LESION + 2))
    parts = [slice(*pair) for pair in itertools.pairwise(ends)]
    return _lesion_wins(_in_full(signals, samples[order].astype(np.float32), parts, sd))


def classification(prepared, points, widen=True):
    """Every brain voxel of every slice, from the same samples both ways."""
    parameters, healthy = (
        ParzenParameters(method="paper", adjust_sample_size=widen),
        Outliner(prepared).healthy,
    )
    seeds = np.array([one for one in voxels_at(prepared, points.positions) if one])
    slices = []
    for index, inside in enumerate(prepared.brain.data):
        slab = slab_samples(index, seeds, healthy, parameters)
        signals, samples = (
            prepared.features(one).clip(0, 1) for one in ((index, inside), tuple(slab.voxels.T))
        )
        slices.append((signals, samples, slab.classes))

    def labels(method):
        return np.concatenate([method(*one, sd=parameters.kernel_radius / 300) for one in slices])

    fast, full = best_time(lambda: labels(is_lesion)), best_time(lambda: labels(is_lesion_in_full))
    return [
        fast,
        full,
        f"{full / fast:.0f}",
        f"{100 * np.mean(labels(is_lesion) == labels(is_lesion_in_full)):.4f}",
    ]


def clicks(images, points, method):
    """Milliseconds from adding each of ten points to the updated segmentation and tables."""
    from host.session import start
    from LesionSuiteLib.core.points import Points
    from LesionSuiteLib.scene.markups import write_points
    from LesionSuiteLib.scene.volumes import write_volume

    app = start()
    panel = app.open("SeedParzen")
    for role, image in zip(("image", "second_image"), images, strict=False):
        app.choose(panel.inputs[role].selector, write_volume(image, role))
    later = np.linspace(0, len(points) - 1, 10).astype(int)
    node = write_points(Points(np.delete(points.positions, later, axis=0)), "points")
    app.choose(panel.inputs["points"].selector, node)
    app.choose(panel.form.editors["method"], method)
    app.click(panel.apply_button)
    times = [
        1000 * best_time(lambda one=one: node.AddControlPointWorld(one), 1)
        for one in points.positions[later].tolist()
    ]
    assert panel.state.get("totals")["point_count"] == len(points)
    app.reset()
    return [method, len(points), f"{np.median(times):.0f}", f"{max(times):.0f}"]


def main():
    images, points = dual_echo()
    real = [data.image("ljubljana19"), data.image("ljubljana19", "t2")]
    rows = []
    for method in METHODS:
        parameters = ParzenParameters(method=method)
        rows.append(
            [method, best_time(lambda one=parameters: outline_lesions(images, points, one).lesions, 2)]
        )
    print_table(
        "Simulated PD/T2 of 256 x 256 x 50, from the images to the lesions", ["method", "seconds"], rows
    )
    with collect_notices():
        simulated = prepare_scan(images)
        rows = [
            ["simulated PD/T2", *classification(simulated, points)],
            ["the same, slabs never widened", *classification(simulated, points, widen=False)],
            ["ljubljana19, FLAIR/T2", *classification(prepare_scan(real), data.seeds("ljubljana19"))],
        ]
    header = ["scan", "seconds", "the full sum, seconds", "times as fast", "same labels, %"]
    print_table("Classifying every brain voxel as lesion or not", header, rows)
    rows = [["simulated PD/T2", *clicks(images, points, method)] for method in METHODS]
    single = points_per_lesion(data.expert("ljubljana19").mask)
    rows.append(["ljubljana19, 1 mm, 3D lesions", *clicks(real[:1], single, "default")])
    header = ["scan", "method", "points", "median ms", "longest ms"]
    print_table("One new point in the panel, on the test host, without drawing the views", header, rows)
