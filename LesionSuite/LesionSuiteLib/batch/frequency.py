"""A cohort's map of lesion frequency, from the cases' lesions in standard space."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from LesionSuiteLib.anatomy.atlas import shipped_atlas
from LesionSuiteLib.batch.output_folder import FREQUENCY_FILE
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.result import Figure, Result
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.image_file import read_image_file, write_volume
from LesionSuiteLib.report.answer import counted
from LesionSuiteLib.report.measures import standard_grid

_HEIGHTS_MM = (-30, -6, 8, 20, 30, 42)
_MOST_GROUPS = 12


def map_frequency(masks: Sequence[tuple[str, Path]]) -> Result:
    """From each patient's group, which may be empty, and their mask."""
    if not masks:
        return Result(title="")
    grid, sizes = standard_grid(), Counter(group for group, _ in masks)
    slices = [round(grid.to_index([0, 0, height])[0]) for height in _HEIGHTS_MM]
    whole = np.zeros(grid.shape, np.int32)
    by_group = {group: whole[slices] for group in sorted(sizes)[:_MOST_GROUPS] if len(sizes) > 1}
    for group, path in masks:
        marked = resample(read_image_file(path)[0][0], grid, "nearest").data > 0
        whole += marked
        if group in by_group:
            by_group[group] += marked[slices]
    percent = grid.like(whole * np.float32(100 / len(masks)))
    maps = {f"all {counted(len(masks), 'patient')}": percent.data[slices]} | {
        f"{group}, {counted(sizes[group], 'patient')}": 100 * counts / sizes[group]
        for group, counts in by_group.items()
    }
    style = {"tissue": _tissue_on(grid)[slices], "most": max(1, *(one.max() for one in maps.values()))}
    figures = [
        Figure(f"Lesion frequency in ICBM152 space: {title}.", partial(_draw, shares, style), (11, 2.4))
        for title, shares in maps.items()
    ]
    return Result(title="", figures=figures, files={FREQUENCY_FILE: partial(write_volume, volume=percent)})


def _tissue_on(grid: Volume) -> Array:
    maps = shipped_atlas()
    return resample(Volume(maps.white + 0.6 * maps.grey, maps.index_to_template), grid).data


def _draw(shares: Array, style: Mapping[str, Any], sheet: Any) -> None:
    """As radiologists view a slice: the patient's right is on the left."""
    axes, width = sheet.subplots(), shares.shape[2]
    tissue, shares = (np.hstack(list(one[:, ::-1, ::-1])) for one in (style["tissue"], shares))
    axes.imshow(tissue, cmap="gray", vmin=0, vmax=1.6)
    shown = axes.imshow(np.ma.masked_equal(shares, 0), cmap="plasma", vmin=0, vmax=style["most"])
    for number, height in enumerate(_HEIGHTS_MM):
        axes.text(number * width + 4, 4, f"z = {height}", color="white", va="top", size=8)
    for side, across in (("R", 2), ("L", tissue.shape[1] - 14)):
        axes.text(across, len(tissue) / 2, side, color="white")
    axes.set_axis_off()
    sheet.colorbar(shown, label="Patients (%)", pad=0.01, fraction=0.02)
