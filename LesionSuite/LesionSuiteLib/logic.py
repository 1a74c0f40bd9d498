"""The LesionSuite module's Logic class: that of each of its tools, in one."""

from LesionSuiteLib.compare.logic import CompareLogic
from LesionSuiteLib.follow.logic import FollowLogic, TrackLogic
from LesionSuiteLib.measure.logic import MeasureLogic
from LesionSuiteLib.segment.logic import SegmentLogic


class LesionSuiteLogic(FollowLogic, SegmentLogic, MeasureLogic, CompareLogic, TrackLogic):
    """Lesions are a segmentation, a mask volume or a closed curve; a `segment` is a segment's ID."""
