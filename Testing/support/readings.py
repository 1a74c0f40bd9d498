"""Each panel's main path on a small scan, as far as a reader's work with something to lose."""

import functools
from types import SimpleNamespace

import numpy as np

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.phantom.atlas_head import ATLAS_HEAD
from LesionSuiteLib.phantom.patient import head_pose, simulated_visit

# Oblique, and far from the scanner's centre.
GRID = head_pose((6, -4, 9)) @ np.array([[0, 0, -1.0, 90], [0, -1, 0, 120], [3, 0, 0, 150], [0, 0, 0, 1]])
SHAPE = (12, 64, 64)
# Centre (slice, row, column) and radius in mm at each visit: stable, growing, resolving, and three new.
BALLS = {
    1: ((4, 18, 18), 6, 6),
    2: ((7, 18, 44), 4.5, 5.5),
    3: ((3, 44, 16), 3.5, 0),
    4: ((8, 46, 46), 0, 4.5),
    5: ((4, 34, 32), 0, 4),
    6: ((8, 46, 26), 0, 3.5),
}


@functools.cache
def block(visit):
    """A block of white matter with round lesions."""
    places, random = np.moveaxis(np.indices(SHAPE), 0, -1), np.random.default_rng(visit)
    image, labels = 100 + random.normal(0, 1.5, SHAPE), np.zeros(SHAPE, np.int32)
    for label, (centre, *radii) in BALLS.items():
        distance = np.linalg.norm((places - centre) * (3, 1, 1), axis=-1)
        if radius := radii[visit - 1]:
            image += 70 / (1 + np.exp(np.minimum((distance - radius) / 0.6, 50)))
            labels[distance < radius] = label
    return SimpleNamespace(
        image=Volume(image.round().astype(np.int16), GRID),
        lesions=Lesions(Volume(labels, GRID)),
        brain=Volume(np.ones(SHAPE, np.uint8), GRID),
    )


def centre(label):
    return block(1).image.to_world(BALLS[label][0])


def _nodes(visit):
    from LesionSuiteLib.scene.lesions import write_lesions
    from LesionSuiteLib.scene.volumes import write_volume

    one = block(visit)
    return write_volume(one.image, f"scan {visit}"), write_lesions(one.lesions, f"rater {visit}")


def _brain():
    from LesionSuiteLib.scene.volumes import write_volume

    return write_volume(block(1).brain, "brain", labels=True)


def fill(app, name, **nodes):
    """Open a panel, and choose these nodes by role."""
    panel = app.open(*ALL_PANELS[name])
    for role, node in nodes.items():
        app.choose(panel.inputs[role].selector, node)
    return panel


@functools.cache
def coarse_flair():
    """A whole head, which the automatic segmentation needs, in few voxels."""
    flair = simulated_visit(1, spacing=(5.0, 2.0, 2.0), head=ATLAS_HEAD).images["flair"]
    return flair.like((255 * flair.data / flair.data.max()).round().clip(0).astype(np.uint8))


def _segment(app):
    from LesionSuiteLib.scene.volumes import write_volume

    return fill(app, "segment", flair=write_volume(coarse_flair(), "FLAIR"))


def _measure(app):
    image, lesions = _nodes(1)
    return fill(app, "measure", image=image, lesions=lesions)


def _compare(app):
    (image, lesions), (_, other) = _nodes(1), _nodes(2)
    return fill(app, "compare", image=image, reference=lesions, other=other)


def _track(app):
    first, second = _nodes(1), _nodes(2)
    panel = fill(app, "track", image1=first[0], lesions1=first[1], image2=second[0], lesions2=second[1])
    app.click(panel.form.editors["aligned"])
    return panel


def _recontour(app):
    image, lesions = _nodes(1)
    return fill(app, "recontour", image=image, lesions=lesions)


def _propagate(app):
    from LesionSuiteLib.scene.volumes import write_volume

    image, lesions = _nodes(1)
    later = write_volume(block(2).image, "scan 2")
    panel = fill(app, "propagate", baseline=image, lesions=lesions, followup=later, brain=_brain())
    app.click(panel.form.editors["aligned"])
    return panel


def _points(*labels):
    from LesionSuiteLib.scene.markups import write_points

    return write_points(Points(np.array([centre(label) for label in labels])), "points")


def _clusterize(app):
    return fill(app, "clusterize", image=_nodes(1)[0], seeds=_points(1, 2), brain=_brain())


def _parzen(app):
    panel = fill(app, "parzen", image=_nodes(1)[0], points=_points(1, 2, 3, 4), brain=_brain())
    app.enter(panel.form.editors["contrasts"], "flair")
    return panel


def _rim(app):
    from LesionSuiteLib.core.volume import bounding_box
    from LesionSuiteLib.scene.lesions import write_lesions
    from LesionSuiteLib.scene.volumes import write_volume
    from support.rims import small_patient

    one = small_patient()
    box = bounding_box(one.visit.lesions.labels.data == 5, 12)
    phase, lesions = one.echo.phase.cropped(box), Lesions(one.visit.lesions.labels.cropped(box))
    return fill(app, "rim", phase=write_volume(phase, "phase"), lesions=write_lesions(lesions, "lesions"))


# The module and tab of each panel that is quick to apply.
PANELS = {
    "measure": ("LesionSuite", "Measure"),
    "compare": ("LesionSuite", "Compare"),
    "track": ("LesionSuite", "Track"),
    "recontour": ("MACCPropagate", "Re-contour"),
    "propagate": ("MACCPropagate", "Propagate"),
    "clusterize": ("ClusterizeSeg", None),
    "parzen": ("SeedParzen", None),
    "rim": ("RimDetect", None),
}
ALL_PANELS = PANELS | {"segment": ("LesionSuite", "Segment")}


def filled(app, name):
    """The panel with its inputs chosen."""
    return globals()[f"_{name}"](app)


def apply(app, panel):
    """Press Apply and, where that is a step of its own, Finish."""
    app.click(panel.apply_button)
    if hasattr(panel, "editor"):
        app.click(panel.editor.finish)
    return panel


def applied(app, name):
    return apply(app, filled(app, name))


def on_screen(panel):
    """The lesions and verdicts that a panel shows, in JSON's types."""
    from LesionSuiteLib.io.text import plain
    from LesionSuiteLib.scene.segmentations import read_segmentation

    if hasattr(panel, "editor") and panel.editor.display is not None:
        return {"selected": np.flatnonzero(panel.editor.workspace.selection.mask).tolist()}
    lesions = read_segmentation(panel.state.node("segmentation"), whole=True)
    keys = ("label", "name", "voxels", "status", "rating")
    seen = {
        "lesions": [[one, len(lesions.voxels[one]), *lesions.centre(one).round(2)] for one in lesions.ids],
        "rows": [{key: row[key] for key in keys if key in row} for row in panel.table.rows],
    }
    if hasattr(getattr(panel, "review", None), "table"):
        keys = ("label", "found", "verdict", "edit")
        seen["review"] = [{key: row[key] for key in keys} for row in panel.review.table.rows]
    return plain(seen)
