"""The one place where the library names the tools. Nothing is imported until it is asked for."""

import importlib
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from LesionSuiteLib.core.command import Command

# Slicer modules, each with a `<name>Lib` package.
MODULES = ("LesionSuite", "MACCPropagate", "ClusterizeSeg", "SeedParzen", "RimDetect")
# The module and the tab in which a command's result folder is reviewed.
REVIEW_PANELS = {
    "follow": ("LesionSuite", "Follow-up"),
    "segment": ("LesionSuite", "Segment"),
    "rim segment": ("LesionSuite", "Segment"),
    "rim detect": ("RimDetect", ""),
}


class Entry(NamedTuple):
    module: str
    attribute: str
    help: str


_MACC, _CLUSTERIZE = "MACCPropagateLib.command", "ClusterizeSegLib.command"
_PARZEN, _RIM = "SeedParzenLib.command", "RimDetectLib.command"
_SEGMENT = "LesionSuiteLib.segment.command"
COMMANDS = {
    "segment": Entry(_SEGMENT, "SEGMENT", "Find lesions on FLAIR, with or without a T1, automatically."),
    "macc recontour": Entry(_MACC, "RECONTOUR", "Re-contour a rater's lesion outlines."),
    "macc propagate": Entry(_MACC, "PROPAGATE", "Carry lesion outlines to a follow-up scan."),
    "clusterize prepare": Entry(_CLUSTERIZE, "PREPARE", "Find a scan's clusters ahead of time."),
    "clusterize segment": Entry(_CLUSTERIZE, "SEGMENT", "Select clusters by points and measure the load."),
    "parzen": Entry(_PARZEN, "PARZEN", "Turn a radiologist's points into lesion outlines."),
    "rim segment": Entry(_SEGMENT, "RIM_SEGMENT", "The same as segment."),
    "rim detect": Entry(_RIM, "DETECT", "Score lesions for a paramagnetic rim on phase."),
    "rim train": Entry(_RIM, "TRAIN", "Fit a rim model to a site's own ratings."),
    "rim evaluate": Entry(_RIM, "EVALUATE", "Measure how well rims are told from other lesions."),
    "measure": Entry("LesionSuiteLib.measure.command", "MEASURE", "Count lesions and measure their volumes."),
    "fill": Entry("LesionSuiteLib.fill.command", "FILL", "Paint a T1's lesions as normal white matter."),
    "compare": Entry(
        "LesionSuiteLib.compare.command", "COMPARE", "Score the agreement of two sets of lesions."
    ),
    "track": Entry("LesionSuiteLib.follow.command", "TRACK", "Follow lesions through a patient's visits."),
    "follow": Entry(
        "LesionSuiteLib.follow.command", "FOLLOW", "Find what changed between a patient's scans."
    ),
}


def load_command(words: str) -> "Command":
    entry = COMMANDS[words]
    command: Command = getattr(importlib.import_module(entry.module), entry.attribute)
    return command
