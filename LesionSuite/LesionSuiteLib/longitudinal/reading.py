"""One visit's scan, read by itself: its anatomy, and where it shows lesions."""

from dataclasses import dataclass

import numpy as np

from LesionSuiteLib.anatomy.checks import check_anatomy
from LesionSuiteLib.anatomy.survey import Anatomy, Survey
from LesionSuiteLib.automatic.lesion_model import LesionModel
from LesionSuiteLib.automatic.segmentation import AutomaticLesions, find_automatically, prepare_pair
from LesionSuiteLib.automatic.working_grid import LEAST_BRAIN_ML
from LesionSuiteLib.core.filters import gaussian
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample, stretch_onto
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.longitudinal import constants


@dataclass(frozen=True, eq=False)
class Reading:
    """`probability` and `lesions` lie on the scan's grid. `found` is None unless the network drew them."""

    anatomy: Anatomy
    probability: Image
    lesions: Lesions
    found: AutomaticLesions | None = None


def read_by_network(survey: Survey, model: LesionModel | None) -> Reading:
    found = find_automatically(prepare_pair(survey.scan, None, anatomy=survey.find()), model=model)
    return Reading(survey.find(), found.probability, Lesions.from_mask(found.mask), found)


def read_by_brightness(survey: Survey) -> Reading:
    """Whatever outshines the tissue that the atlas expects. It suits any contrast with bright lesions."""
    anatomy = survey.find()
    check_anatomy(anatomy)
    signal, brain = anatomy.fine
    normal = np.ones(signal.shape, np.float32)
    if anatomy.trust:
        grey = stretch_onto(anatomy.even.like(1 - anatomy.placed_atlas.white), signal)
        normal += np.float32(max(anatomy.levels.grey - 1, 0)) * grey
    excess = gaussian(signal.data, constants.NOISE_MM / signal.spacing) - normal
    probability = resample(signal.like(np.clip(excess / constants.BRIGHT - 0.5, 0, 1) * brain), survey.scan)
    return Reading(anatomy, probability, Lesions.from_mask(probability.like(probability.data > 0.5)))


def suits_network(anatomy: Anatomy) -> bool:
    """It knows FLAIR alone, and needs to see some of the brain."""
    is_other = anatomy.fits and anatomy.shows_ventricles and anatomy.contrast != "flair"
    return not is_other and anatomy.brain.data.sum() * anatomy.brain.voxel_mm3 >= 1000 * LEAST_BRAIN_ML
