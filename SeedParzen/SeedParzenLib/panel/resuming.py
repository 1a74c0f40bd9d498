"""Taking up the work that a saved scene holds. The prepared scan is not stored, but made again."""

import numpy as np

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.volume import Array
from LesionSuiteLib.panel.base import Panel
from LesionSuiteLib.scene.jobs import Job
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.state import SceneState
from SeedParzenLib.logic import LiveOutlines, points_in
from SeedParzenLib.outliner import Outliner, Outlining
from SeedParzenLib.samples import Samples
from SeedParzenLib.tissues import LESION

_MISFIT = "the outlines saved in this scene do not fit its image. Press Apply to start again."


def resume_job(panel: Panel, images: list[Node]) -> Job[LiveOutlines]:
    state = panel.state
    run, segmentation = state.get("run"), state.node("segmentation")
    panel.check_used("points")
    prepare = panel.logic.preparation(
        images, panel.used_parameters, brain=panel.used("brain"), brain_segment=run["segments"]["brain"]
    )
    drawn = _stored_outlines(state, images[0].GetImageData().GetNumberOfPoints())
    samples, points = state.array("samples"), points_in(panel.used("points"))

    def compute() -> tuple[Outliner, Outlining]:
        outliner = prepare()
        _restore_samples(outliner, samples)
        return outliner, outliner.outline(points)

    def finish(made: tuple[Outliner, Outlining]) -> LiveOutlines:
        return LiveOutlines(*made, images[0], segmentation, drawn)

    return Job(compute, finish, (*images, segmentation))


def _stored_outlines(state: SceneState, voxel_count: int) -> Array:
    """`LiveOutlines.drawn` as it was saved."""
    drawn = state.array("drawn")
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
