"""The public functions and types of RimDetect. Everything else in the package is private."""

from RimDetectLib.detect import Detection, detect_rims
from RimDetectLib.evaluation import Evaluation, evaluate_model
from RimDetectLib.model import RimModel, read_model, write_model
from RimDetectLib.parameters import DetectParameters, EvaluateParameters, TrainParameters
from RimDetectLib.ratings import Rating
from RimDetectLib.results import detection_result, feature_rows
from RimDetectLib.samples import Samples, read_samples
from RimDetectLib.scans import Scans
from RimDetectLib.segmentation.centres import split_lesions
from RimDetectLib.segmentation.segment import Segmentation, prepare_scans, segment_lesions
from RimDetectLib.study_results import evaluation_result
from RimDetectLib.training import train_model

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
