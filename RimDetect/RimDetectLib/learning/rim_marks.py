"""A rater's rim marks: lines through lesions as in the paper, points, or a mask."""

import itertools
from pathlib import Path

import numpy as np
from scipy import spatial

from LesionSuiteLib.core.arrays import Positions
from LesionSuiteLib.core.errors import concerning
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.points import check_on_image
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.io.lesions import holds_outlines, read_lesions
from LesionSuiteLib.io.markups import read_markups
from LesionSuiteLib.io.points import read_points
from RimDetectLib.findings import MARKS_MISSED

_POINT_TABLES = (".fcsv", ".csv", ".tsv", ".txt", ".xlsx")
# The spacing of the points along a line. A judgement, meant to be well below any voxel size.
_LINE_STEP_MM = 0.2
# A longer line gets no more points. A judgement: no head is longer.
_LONGEST_LINE_MM = 300
# How far from a lesion a mark may lie. A judgement: a point on the rim may be just outside the mask.
_NEAR_MM = 2.0


def read_marks(path: Path, image: Image) -> list[Positions]:
    """Each mark as the RAS points, shape (n, 3), that it covers."""
    if path.suffix.lower() in _POINT_TABLES:
        return list(read_points(path, image).positions[:, None])
    if path.suffix.lower() != ".json":
        drawn = read_lesions(path, image if holds_outlines(path) else None)
        marks = [drawn.labels.to_world(voxels) for voxels in drawn.voxels.values()]
        with concerning(path):
            check_on_image(np.concatenate([np.zeros((0, 3)), *marks]), image, "marks")
        return marks
    marks = []
    with concerning(path):
        for markup in read_markups(path):
            points = markup.points.positions
            check_on_image(points, image, "marks")
            marks += (
                list(points[:, None]) if markup.kind == "Fiducial" or len(points) < 2 else [_line(points)]
            )
    return marks


def _line(points: Positions) -> Positions:
    return np.concatenate(
        [
            np.linspace(
                start, end, 2 + int(min(float(np.linalg.norm(end - start)), _LONGEST_LINE_MM) / _LINE_STEP_MM)
            )
            for start, end in itertools.pairwise(points)
        ]
    )


def marked_lesions(marks: list[Positions], lesions: Lesions) -> set[int]:
    """The lesions that any mark overlaps; for a mark that overlaps none, one within 2 mm."""
    grid, found, stray = lesions.labels, set(), []
    for mark in marks:
        index = grid.voxel_at(mark[grid.contains(mark)])
        hit = set(grid.data[tuple(index.T)].tolist()) - {0}
        found |= hit
        stray += [] if hit else [mark]
    missed = len(stray)
    if stray and len(lesions):
        voxels = np.concatenate(list(lesions.voxels.values()))
        tree = spatial.KDTree(grid.to_world(voxels))
        for mark in stray:
            distance, nearest = tree.query(mark)
            if distance.min() <= _NEAR_MM:
                found.add(int(grid.data[tuple(voxels[nearest[distance.argmin()]])]))
                missed -= 1
    if missed:
        MARKS_MISSED.notify(missed=missed, count=len(marks))
    return found
