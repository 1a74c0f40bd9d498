"""Taking up the work that a saved scene holds. The prepared scan is not stored, but made again."""

import numpy as np

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.panel.base import Panel
from LesionSuiteLib.scene.jobs import Job
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.state import SceneState
from LesionSuiteLib.scene.volumes import live_volume
from SeedParzenLib.logic import LiveOutlines, points_in
from SeedParzenLib.method.healthy_samples import Samples
from SeedParzenLib.method.outliner import Outliner, Outlining
from SeedParzenLib.method.seed_points import NOTHING
from SeedParzenLib.method.tissue_masks import LESION

_MISFIT = "the outlines saved in this scene do not fit its image. Press Apply to start again."


def resume_job(panel: Panel, images: list[Node]) -> Job[LiveOutlines]:
    state = panel.state
    run, segmentation = state.get("run"), state.node("segmentation")
    panel.check_used("points", "start")
    prepare = panel.logic.preparation(
        images, panel.used_parameters, brain=panel.used("brain"), brain_segment=run["segments"]["brain"]
    )
    voxel_count, stored = images[0].GetImageData().GetNumberOfPoints(), state.array("start")
    drawn = _checked_voxels(state.array("drawn"), voxel_count)
    start = NOTHING if stored is None else _checked_voxels(stored, voxel_count)
    samples, placed = state.array("samples"), _stored_points(panel, live_volume(images[0]))
    failed = {row["name"] for row in state.get("failures", [])}

    def compute() -> tuple[Outliner, Outlining]:
        outliner = prepare()
        _restore_samples(outliner, samples)
        return outliner, outliner.outline(*placed)

    def finish(made: tuple[Outliner, Outlining]) -> LiveOutlines:
        live = LiveOutlines(*made, images[0], segmentation, start)
        live.resume(placed, drawn, failed)
        return live

    return Job(compute, finish, (*images, segmentation))


def store(state: SceneState, live: LiveOutlines) -> None:
    """Keep the outlines with the points that they came from, as voxel indices of the image."""
    image = live.outliner.scan.image
    state.set_array("drawn", live.drawn)
    state.set("placed", [(image.to_index(one.positions), one.names) for one in live.placed])


def _stored_points(panel: Panel, image: Volume) -> tuple[Points, Points]:
    """Format 1 did not keep them, and there the scene's own lists stand in."""
    stored = panel.state.get("placed")
    if stored is None:
        return points_in(panel.used("points")), points_in(panel.state.node("corrections"))
    try:
        points, corrections = (
            Points(image.to_world(np.reshape(at, (-1, 3))), tuple(names)) for at, names in stored
        )
    except (TypeError, ValueError) as error:
        raise InputError(_MISFIT) from error
    return points, corrections


def _checked_voxels(drawn: Array | None, voxel_count: int) -> Array:
    """Flat indices as they were saved."""
    if drawn is None or not _whole_numbers(drawn, 1) or (drawn >= voxel_count).any():
        raise InputError(_MISFIT)
    return np.unique(drawn)


def _restore_samples(outliner: Outliner, table: Array | None) -> None:
    """Put back the healthy samples, if the user had edited them."""
    if table is None:
        return
    if (
        not _whole_numbers(table, 2)
        or table.shape[1] != 4
        or (table >= (*outliner.scan.brain.shape, LESION)).any()
    ):
        raise InputError(_MISFIT)
    outliner.healthy = Samples.from_table(table)


def _whole_numbers(array: Array, dimensions: int) -> bool:
    return array.dtype.kind == "i" and array.ndim == dimensions and not (array < 0).any()
