"""Taking up the work that a saved scene holds. The prepared scan is not stored, but made again."""

import numpy as np

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.volume import Array
from LesionSuiteLib.scene.state import SceneState
from SeedParzenLib.outliner import Outliner
from SeedParzenLib.samples import Samples
from SeedParzenLib.tissues import LESION

_MISFIT = "the outlines saved in this scene do not fit its image. Press Apply to start again."


def stored_outlines(state: SceneState, voxel_count: int) -> Array:
    """`LiveOutlines.drawn` as it was saved."""
    drawn = state.array("drawn")
    if drawn is None or not _whole_numbers(drawn, 1) or (drawn >= voxel_count).any():
        raise InputError(_MISFIT)
    return np.unique(drawn)


def restore_samples(outliner: Outliner, table: Array | None) -> None:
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
