"""Draws the automatic segmentation of the example patient."""

from matplotlib.figure import Figure

from LesionSuiteLib.automatic.segmentation import prepare_scans, segment_lesions
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.phantom.patient import example_visit
from LesionSuiteLib.report.overlay import Layer, View, overlay_figure
from support.data import REPOSITORY


def main():
    visit = example_visit(1)
    flair, t1, brain = prepare_scans(visit.images["flair"], visit.images["t1"], aligned=True)
    found = segment_lesions(flair, t1, brain)
    lesions = Lesions.from_mask(found.mask)
    layers = [Layer("Lesions found, divided at their centres", lesions)]
    picture = overlay_figure("", [View("Simulated FLAIR", flair, layers)], found.mask)
    sheet = Figure(picture.inches)
    picture.draw(sheet)
    sheet.savefig(REPOSITORY / "docs" / "images" / "segment.png", dpi=80)
