"""Draws the automatic segmentation of simulated lesions, some of which touch."""

from matplotlib.figure import Figure

from LesionSuiteLib.automatic.lesion_centres import split_lesions
from LesionSuiteLib.automatic.segmentation import prepare_scans, segment_lesions
from LesionSuiteLib.phantom.scanner import head_grid, scan
from LesionSuiteLib.report.overlay import Layer, View, overlay_figure
from support.data import REPOSITORY
from support.touching import touching_blobs


def main():
    visit = scan(touching_blobs(1), head_grid((3, 1, 1)), seed=1, contrasts=("flair", "t1"))
    flair, t1, brain = prepare_scans(visit.images["flair"], visit.images["t1"], aligned=True)
    found = segment_lesions(flair, t1, brain)
    lesions, _ = split_lesions(found.mask, found.probability)
    layers = [Layer("Lesions found, divided at their centres", lesions)]
    picture = overlay_figure("", [View("Simulated FLAIR", flair, layers)], found.mask)
    sheet = Figure(picture.inches)
    picture.draw(sheet)
    sheet.savefig(REPOSITORY / "docs" / "images" / "segment.png", dpi=80)
