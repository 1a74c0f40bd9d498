"""What points tell of how they were placed."""

import numpy as np
import pytest

from LesionSuiteLib.core.marking import clicked_axes, fill_skipped, find_marking
from LesionSuiteLib.core.volume import Volume

GRID = Volume(np.zeros((60, 60, 60), np.float32), np.eye(4))


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("step", [1, 2, 3])
def test_plane_and_step(axis, step):
    voxels = np.array([(n, side, side) for side in (12, 40) for n in range(10, 34, step)])
    found = find_marking(GRID, GRID.to_world(np.roll(voxels, axis, 1)), any_plane=True)
    assert (found.axis, found.step, found.stacked.all()) == (axis, step, True)


def test_one_point_for_each_lesion_is_no_marking_by_slice():
    found = find_marking(GRID, np.random.default_rng(0).uniform(0, 59, (12, 3)), any_plane=True)
    assert (found.axis, found.step, found.stacked.any()) == (0, 1, False)


def test_a_click_lies_in_its_views_plane():
    positions = GRID.to_world([(5, 7.3, 9.6), (5.2, 7, 9.6), (5, 7, 9)])
    assert clicked_axes(GRID, positions).tolist() == [0, 1, -1]


@pytest.mark.parametrize("step", [2, 3])
def test_skipped_slices_give_a_ball_its_volume(step):
    distance = np.linalg.norm(np.indices(GRID.shape) - 30.2, axis=0)
    ball = distance < 9
    marked = ball & (np.arange(60) % step == 0)[:, None, None]
    whole = marked | fill_skipped(marked, -distance, step)
    assert whole.sum() == pytest.approx(ball.sum(), rel=0.02)
    assert (whole & ball).sum() > 0.95 * ball.sum()
