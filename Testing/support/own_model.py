"""A stand-in for a centre's own lesion model: the shipped network, with a much higher edge."""

from dataclasses import replace

from LesionSuiteLib.automatic.lesion_model import MODEL_FILE, shipped_model, write_lesion_model


def write_strict_model(folder):
    """Returns its file and the model."""
    shipped = shipped_model()
    provenance = shipped.provenance | {"fitted_on": "a strict rater's scans."}
    model = replace(shipped, provenance=provenance, calibration=replace(shipped.calibration, edge=2.0))
    folder.mkdir(exist_ok=True)
    write_lesion_model(folder / MODEL_FILE, model)
    return folder / MODEL_FILE, model
