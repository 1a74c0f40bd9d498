"""Train the shipped lesion network, and calibrate it on networks that each did without a fold of patients.

Trainings run two at a time. They go on from their checkpoints in `build/network`; delete that to start anew.
"""

import functools
import pickle
from dataclasses import replace

import torch
from joblib import Parallel, delayed

from LesionSuiteLib.automatic.lesion_model import SHIPPED_PATH, LesionModel, write_lesion_model
from LesionSuiteLib.automatic.network import lesion_logits
from LesionSuiteLib.automatic.runtime import GRAPH
from LesionSuiteLib.automatic.segmentation import prepare_pair
from LesionSuiteLib.core.volume import bounding_box
from LesionSuiteLib.io.atomic import write_file
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.learn.method.calibrating import fit_calibration
from LesionSuiteLib.learn.method.examples import Example
from LesionSuiteLib.learn.method.fine_tuning import answer_for
from LesionSuiteLib.learn.method.training import Schedule, train_network
from LesionSuiteLib.phantom import scanner
from LesionSuiteLib.phantom.anatomy import QUICK_HEAD
from LesionSuiteLib.phantom.atlas_head import ATLAS_HEAD
from LesionSuiteLib.phantom.lesions import place_lesions
from studies.fitting._graph import network_graph
from support import data

WORK = data.REPOSITORY / "build" / "network"
SCANS = data.LABELLED + data.ROUTINE
PATIENTS = tuple(dict.fromkeys(map(data.patient_of, SCANS)))
# Each has thin and thick scans, and small and large loads.
FOLDS = {
    "fold-1": ("ljubljana07", "catania14", "tabriz-a", "tabriz-d", "tabriz-f"),
    "fold-2": ("ljubljana19", "catania18", "tabriz-c", "tabriz-g"),
    "fold-3": ("catania39", "tabriz-b", "tabriz-e", "tabriz-h"),
}
# The patients that each network does without.
LEFT_OUT = {
    "shipped": (),
    **FOLDS,
    **{one: tuple(name for name in PATIENTS if data.hospital_of(name) == one) for one in data.HOSPITALS},
}
# Steps from nothing, and then of tuning as `learn` does it.
_SHIPPED_STEPS, _OTHER_STEPS = (9000, 1500), (3000, 500)
# Seed, voxel size, lesions and kind of each simulated head. Their deep grey matter is as bright as cortex,
# and thick slices dim the cortex, which no labelled scan shows. Together they weigh half a patient.
_HEADS = (
    (101, (3, 1, 1), 4, QUICK_HEAD),
    (102, (5, 1.5, 1.5), 12, QUICK_HEAD),
    (103, (3, 1, 1), 12, ATLAS_HEAD),
    (104, (1.5, 1.5, 1.5), 20, QUICK_HEAD),
)
_SIMULATED = "simulated"


def kept(name, work):
    """What `work` gave in an earlier run, or gives now."""
    path = WORK / f"{name}.pickle"
    if not path.exists():
        WORK.mkdir(parents=True, exist_ok=True)
        write_file(path, pickle.dumps(work()))
    return pickle.loads(path.read_bytes())


@functools.cache
def examples():
    """By scan."""

    def real(scan):
        scans = prepare_pair(data.image(scan), data.image(scan, "t1"), aligned=scan not in data.CLINICAL)
        return Example.of(data.patient_of(scan), scans, data.expert(scan).mask)

    return kept("examples", lambda: {scan: real(scan) for scan in SCANS})


def simulated_examples():
    def head(seed, spacing, count, kind):
        blobs, grid = place_lesions(seed, count, head=kind), scanner.head_grid(spacing)
        visit = scanner.scan(blobs, grid, seed=seed, contrasts=("flair", "t1"), head=kind)
        return Example.of(_SIMULATED, prepare_pair(*visit.images.values(), aligned=True), visit.lesions.mask)

    return kept("heads", lambda: [head(*one) for one in _HEADS])


def real_shapes():
    """The further masks lie as their hospital's scans do, so one of those gives their way to the template."""
    masks = (read_image(path) for path in sorted(data.DATA.glob("lesion-shapes/*.nii.gz")))
    parts = (one.cropped(bounding_box(one.data > 0, 1)) for one in masks)
    return [one.like(one.data > 0).moved(examples()["ljubljana07"].placement) for one in parts]


def network(name):
    """The weights of one of `LEFT_OUT`."""

    def train():
        torch.set_num_threads(1)
        first, then = _OTHER_STEPS if LEFT_OUT[name] else _SHIPPED_STEPS
        run = functools.partial(
            train_network,
            [
                *(one for one in examples().values() if one.patient not in LEFT_OUT[name]),
                *simulated_examples(),
            ],
            shapes=() if name == "ljubljana" else real_shapes(),
            weights={_SIMULATED: 0.5},
        )
        start = run(Schedule.from_nothing(first), WORK / f"{name}.pt")
        tuned = run(Schedule.for_tuning(then, 1), WORK / f"{name}-tuned.pt", start=start)
        # Tuning suits these hospitals, and forgets some of what the simulations taught of others.
        return {layer: (start[layer] + tuned[layer]) / 2 for layer in start}

    return kept(name, train)


def train_together(names):
    examples(), simulated_examples()
    Parallel(n_jobs=2)(delayed(network)(name) for name in names)


@functools.cache
def answers(name, *, with_t1=False):
    """By scan, a network's answers on the patients that it did without."""

    def answer(one):
        return answer_for(
            one, lesion_logits(one.scan if with_t1 else replace(one.scan, t1=None), network(name))
        )

    left_out = {scan: one for scan, one in examples().items() if one.patient in LEFT_OUT[name]}
    return kept(f"{name}-answers-{with_t1}", lambda: {scan: answer(one) for scan, one in left_out.items()})


@functools.cache
def model(name):
    """Calibrated on the folds' answers, but on none of a patient whom this network did without."""
    seen = [one for fold in FOLDS for one in answers(fold).values() if one.patient not in LEFT_OUT[name]]
    scans = [scan for scan in SCANS if data.patient_of(scan) not in LEFT_OUT[name]]
    provenance = data.provenance(scans, "./run fit network", ", and on simulated scans made from them")
    return LesionModel(provenance, network(name), fit_calibration(seen))


def fold_of(scan):
    return next(name for name, patients in FOLDS.items() if data.patient_of(scan) in patients)


def model_without(scan):
    return model(fold_of(scan))


def probability_without(scan, name=None, *, with_t1=False):
    """On the scan's own grid, by the named network, or else by that of the scan's fold."""
    name = name or fold_of(scan)
    logits = answers(name, with_t1=with_t1)[scan].logits
    return model(name).calibration.probability(logits, examples()[scan].mask)


def found_without(scan, name=None, *, with_t1=False):
    calibration = model(name or fold_of(scan)).calibration
    return calibration.lesion_mask(probability_without(scan, name, with_t1=with_t1), calibration.threshold)


def main():
    GRAPH.write_bytes(network_graph().SerializeToString())
    train_together(["shipped", *FOLDS])
    write_lesion_model(SHIPPED_PATH, model("shipped"))
    print(f"Wrote {GRAPH.name} and {SHIPPED_PATH.name}: {model('shipped').calibration}")
