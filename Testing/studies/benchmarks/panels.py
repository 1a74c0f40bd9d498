"""How long a reader waits in the panels, in the test host. Rendering is not included."""

import time

import numpy as np

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.result import Result, lesion_rows, lesion_totals
from LesionSuiteLib.core.volume import Volume
from support import data
from support.studies import best_time, print_table


def _scattered(count, shape, spacing):
    labels = np.zeros(shape, np.int32)
    cells = np.argwhere(np.ones(np.array(shape) // (3, 12, 12))) * (3, 12, 12)
    for label, (k, j, i) in enumerate(np.random.default_rng(0).permutation(cells)[:count], 1):
        labels[k : k + 2, j : j + 8, i : i + 8] = label
    return Lesions(Volume(labels, np.diag([*spacing, 1.0])[[2, 1, 0, 3]]))


def _into_the_scene(app, count, shape, spacing):
    from LesionSuiteLib.panel import views
    from LesionSuiteLib.scene.jobs import publish
    from LesionSuiteLib.scene.volumes import write_volume

    lesions, panel = _scattered(count, shape, spacing), app.open("LesionSuite", "Measure")
    result = Result(title="", lesions=lesions, rows=lesion_rows(lesions), totals=lesion_totals(lesions))
    views.show_images([write_volume(lesions.mask, "image")] * 3)

    def show():
        panel.keep(publish(result, "lesions"))
        panel.show_results()

    seconds = best_time(show, repeats=1)
    assert panel.table.widget.rowCount == count
    app.reset()
    return f"{count} lesions on {'×'.join(map(str, shape[::-1]))}: segmentation, table and panel", seconds


def _review(app, scan):
    from LesionSuiteLib.scene.volumes import write_volume

    panel = app.open("MACCPropagate", "Re-contour")
    app.choose(panel.inputs["image"].selector, write_volume(data.image(scan), "image"))
    app.choose(panel.inputs["lesions"].selector, write_volume(data.expert(scan).labels, "mask", labels=True))
    app.click(panel.apply_button)
    items = panel.review.table.rows
    app.click_row(panel.review.table.widget, len(items) // 2)
    title = f"MACC review of {scan}, {len(items)} ROIs"
    accept = best_time(lambda: app.key("A"))
    start = time.perf_counter()
    panel.review.buttons["Lower level"].click()
    redrawn = time.perf_counter() - start
    app.wait()
    settled = time.perf_counter() - start
    app.reset()
    return [
        (f"{title}: accept and go on", accept),
        (f"{title}: a level step, until outline and plot are redrawn", redrawn),
        (f"{title}: until the volumes have followed, in the background", settled),
    ]


def main():
    from host.session import start

    app = start()
    rows = [
        _into_the_scene(app, 500, (30, 512, 512), (5, 0.45, 0.45)),
        _into_the_scene(app, 500, (192, 256, 256), (1, 1, 1)),
        _into_the_scene(app, 2000, (192, 256, 256), (1, 1, 1)),
        *_review(app, "ljubljana19"),
    ]
    print_table("Panels", ["step", "seconds"], rows)
    assert not app.take_problems()
