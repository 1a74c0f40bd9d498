"""The library's public Python interface. Everything else in the package is private."""

from LesionSuiteLib.anatomy.registration import Registration, halfway, register
from LesionSuiteLib.anatomy.survey import brain_mask, correct_bias
from LesionSuiteLib.automatic.lesion_model import LesionModel, read_lesion_model
from LesionSuiteLib.cli.main import main
from LesionSuiteLib.compare.parameters import CompareParameters
from LesionSuiteLib.compare.results import compare
from LesionSuiteLib.core.errors import Cancelled, InputError, Notice, collect_notices
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_on
from LesionSuiteLib.core.outlines import Outline
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.progress import listen
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.fill.results import fill
from LesionSuiteLib.follow.lineage_results import tracking_result
from LesionSuiteLib.follow.parameters import FollowParameters
from LesionSuiteLib.follow.results import follow
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.io.images import read_frames, read_image
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.io.points import read_points
from LesionSuiteLib.io.summary import read_summary
from LesionSuiteLib.io.transforms import read_transform
from LesionSuiteLib.longitudinal.given_masks import track_lesions
from LesionSuiteLib.longitudinal.lineage import Change, Event, Tracking
from LesionSuiteLib.longitudinal.parameters import TrackParameters
from LesionSuiteLib.measure.parameters import MeasureParameters
from LesionSuiteLib.measure.results import measure
from LesionSuiteLib.metrics.agreement import Agreement, outline_agreement
from LesionSuiteLib.metrics.overlap import (
    LesionDetection,
    dice,
    estimation_errors,
    hausdorff95,
    lesion_detection,
    msseg_detection,
)
from LesionSuiteLib.metrics.statistics import BlandAltman, Estimate, bland_altman, icc, spearman
from LesionSuiteLib.report.folder import write_result
from LesionSuiteLib.segment.parameters import SegmentParameters
from LesionSuiteLib.segment.results import segment

__all__ = [
    "Agreement",
    "BlandAltman",
    "Cancelled",
    "Change",
    "CompareParameters",
    "Estimate",
    "Event",
    "FollowParameters",
    "InputError",
    "LesionDetection",
    "LesionModel",
    "Lesions",
    "MeasureParameters",
    "Notice",
    "Outline",
    "Points",
    "Registration",
    "Result",
    "SegmentParameters",
    "TrackParameters",
    "Tracking",
    "Volume",
    "bland_altman",
    "brain_mask",
    "collect_notices",
    "compare",
    "correct_bias",
    "dice",
    "estimation_errors",
    "fill",
    "follow",
    "halfway",
    "hausdorff95",
    "icc",
    "lesion_detection",
    "lesions_on",
    "listen",
    "main",
    "measure",
    "msseg_detection",
    "outline_agreement",
    "read_frames",
    "read_image",
    "read_lesion_model",
    "read_lesions",
    "read_points",
    "read_summary",
    "read_transform",
    "register",
    "resample",
    "segment",
    "spearman",
    "track_lesions",
    "tracking_result",
    "write_result",
    "write_volume",
]
