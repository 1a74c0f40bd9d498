"""The simulated patient in Slicer's Sample Data module."""

from pathlib import Path

import slicer

from LesionSuiteLib.panel.startup import offer_installation

SAMPLE = "Simulated MS patient"


def register_sample(thumbnail: Path) -> None:
    try:
        import SampleData
    except ImportError:
        return  # An application built on Slicer may leave that module out.

    # Nothing is downloaded, but a source must name an address.
    SampleData.SampleDataLogic.registerCustomSampleDataSource(
        category="LesionSuite",
        sampleName=SAMPLE,
        uris="simulated:patient",
        fileNames="simulated-patient",
        nodeNames=SAMPLE,
        customDownloader=lambda _source: _load(),
        thumbnailFileName=str(thumbnail),
    )


def _load() -> None:
    if not offer_installation():
        return
    from LesionSuiteLib.scene import examples

    flair = examples.example_image("flair")
    for contrast in ("t1", "t2", "pd"):
        examples.example_image(contrast)
    examples.example_image("flair", visit=2)
    examples.example_lesions()
    slicer.util.setSliceViewerLayers(background=flair, fit=True)
