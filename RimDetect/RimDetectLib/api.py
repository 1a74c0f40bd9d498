"""The public functions and types of RimDetect. Everything else in the package is private."""

from LesionSuiteLib.automatic.lesion_centres import split_lesions
from LesionSuiteLib.automatic.segmentation import Segmentation, prepare_scans, segment_lesions
from RimDetectLib.learning.evaluation import Evaluation, evaluate_model
from RimDetectLib.learning.results import evaluation_result
from RimDetectLib.learning.samples import Samples, read_samples
from RimDetectLib.learning.training import train_model
from RimDetectLib.method.classifier import RimModel, read_model, write_model
from RimDetectLib.method.coregistration import Scans
from RimDetectLib.method.detection import Detection, detect_rims
from RimDetectLib.parameters import DetectParameters, EvaluateParameters, TrainParameters
from RimDetectLib.ratings import Rating
from RimDetectLib.results import detection_result, feature_rows

__all__ = [
    "DetectParameters",
    "Detection",
    "EvaluateParameters",
    "Evaluation",
    "Rating",
    "RimModel",
    "Samples",
    "Scans",
    "Segmentation",
    "TrainParameters",
    "detect_rims",
    "detection_result",
    "evaluate_model",
    "evaluation_result",
    "feature_rows",
    "prepare_scans",
    "read_model",
    "read_samples",
    "segment_lesions",
    "split_lesions",
    "train_model",
    "write_model",
]
