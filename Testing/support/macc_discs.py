"""A small scan for the tests of MACC's panels, and what such a panel has put in the scene."""

import numpy as np

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.phantom.patient import head_pose

GRID = head_pose((6, -4, 9)) @ np.array([[0, 0, -1.0, 40], [0, -1, 0, 20], [3, 0, 0, -6], [0, 0, 0, 1]])
CENTRES = {1: (1, 20, 15), 2: (2, 20, 40), 3: (3, 20, 65)}


def discs():
    """An oblique scan with soft discs of radius 5 at ROIs 1 and 2, and nothing at ROI 3."""
    image, labels = np.full((5, 40, 80), 100.0), np.zeros((5, 40, 80), np.int32)
    rows, columns = np.indices(image.shape[1:])
    for label, (index, row, column) in CENTRES.items():
        distance = np.hypot(rows - row, columns - column)
        labels[index][distance < 5.6] = label
        if label < 3:
            image[index] += 100 / (1 + np.exp(np.minimum(distance - 5, 50) / 0.8))
    return Volume(image, GRID), Lesions(Volume(labels, GRID))


def in_scene(panel):
    from LesionSuiteLib.scene.lesions import read_lesions
    from LesionSuiteLib.scene.volumes import live_volume

    return read_lesions(panel.state.node("segmentation"), live_volume(panel.used(panel.image_role)))
