"""Preparing 512 x 512 x 30 voxels, against the literal method; and the time of a click in the panel."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from ClusterizeSegLib.api import ClusterizeParameters, find_clusters, write_prepared
from ClusterizeSegLib.method.threshold_sweep import sweep
from host import start
from LesionSuiteLib.core.resample import with_spacing
from LesionSuiteLib.core.volume import bounding_box
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.phantom.leukodystrophy import leukodystrophy_visit
from support import data
from support.clusterize_literal import cluster_matrix
from support.studies import best_time, print_table

SHAPE = (30, 512, 512)
PRESETS = ("leukodystrophy", "ms")


def resized(volume):
    stack = volume.as_slices()
    return with_spacing(stack, stack.spacing * stack.shape / SHAPE)


def preparation(image, preset):
    parameters = ClusterizeParameters(preset=preset)
    tracemalloc.start()
    clusters = find_clusters(image, parameters)
    megabytes = (tracemalloc.get_traced_memory()[1] + image.data.nbytes) / 1e6
    tracemalloc.stop()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "clusters.zip"
        seconds = best_time(lambda: write_prepared(file, find_clusters(image, parameters), image), 2)
    heights, extent = clusters.heights.data[5::10], clusters.settings.extent_voxels
    start = time.perf_counter()
    literal = [cluster_matrix(plane, extent, 20)[20] for plane in heights]
    ratio = (time.perf_counter() - start) / best_time(lambda: sweep(heights, extent=extent, lowest=20))
    return [
        preset,
        seconds,
        f"{megabytes:.0f}",
        f"{ratio:.0f}",
        np.array_equal(literal, clusters.labels[5::10]),
    ]


def interaction(image, preset):
    """Each action is the first on its slice, and includes the update of the nodes and the panel."""
    app = start()
    from LesionSuiteLib.panel import views
    from LesionSuiteLib.scene.volumes import write_volume

    panel = app.open("ClusterizeSeg")
    app.choose(panel.inputs["image"].selector, write_volume(image, "image"))
    app.choose(panel.form.editors["preset"], preset)
    app.click(panel.apply_button)
    editor, mouse, times = panel.editor, app.view("LesionSuite1"), {}
    app.click(editor.preselect)

    def timed(name, action):
        times.setdefault(name, []).append(1000 * best_time(action, 1))

    for _ in range(6):
        pixel = mouse.pixel([-25, -38, views.view_centre()[2]])
        press = lambda pixel=pixel: mouse.send("LeftButtonPressEvent", pixel)  # noqa: E731
        timed("click", press)
        assert editor.workspace.selection.volume_mm3 > 0
        timed("level step", editor.raise_level.click)
        timed("deselect", press)
        timed("hover", lambda pixel=pixel: mouse.send("MouseMoveEvent", (pixel[0] - 100, pixel[1])))
        mouse.scroll(1)
    app.click(editor.through_slices)
    mouse.scroll(-4)
    timed("click through slices", press)
    app.reset()
    return [[preset, name, f"{np.median(ms):.1f}", f"{max(ms):.1f}"] for name, ms in times.items()]


def main():
    raw = read_image(data.RAW / "visit1-t2.nii.gz").as_slices()
    head = resized(raw.cropped(bounding_box(raw.data > raw.data.mean())))
    print_table(
        "The T2 of ljubljana-long01, cropped to the head and resampled to 512 x 512 x 30, from the image to"
        " the prepared file. The ratio is that of the sweep alone, on every tenth slice.",
        ["preset", "seconds", "peak MB of arrays", "times as fast as literal", "same clusters"],
        [preparation(head, preset) for preset in PRESETS],
    )
    phantom = resized(leukodystrophy_visit().images["flair"].cropped(np.s_[9:39, :, :]))
    print_table(
        "In the test host, on a simulated leukodystrophy of 512 x 512 x 30, without rendering.",
        ["preset", "action", "median ms", "longest ms"],
        [row for preset in PRESETS for row in interaction(phantom, preset)],
    )
