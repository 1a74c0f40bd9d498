"""`clusterize prepare` and `clusterize segment`: files in, a result out."""

from pathlib import Path

from ClusterizeSegLib.method.clusters import Clusters, find_clusters
from ClusterizeSegLib.method.csf_removal import csf_guide
from ClusterizeSegLib.method.seed_points import select_by_points
from ClusterizeSegLib.parameters import ClusterizeParameters, PrepareParameters
from ClusterizeSegLib.prepared_file import read_prepared
from ClusterizeSegLib.results import prepared_result, selection_result
from LesionSuiteLib.core.command import BRAIN_MASK, Command, Input
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_mask
from LesionSuiteLib.io.points import read_points

_IMAGE = Input("image", "The scan in which lesions are bright: FLAIR or T2.")
_CSF_IMAGE = Input("csf_image", "A T1 or FLAIR of the same patient, to remove CSF by.", required=False)


def _find_clusters_of_files(
    scan: Volume, parameters: PrepareParameters, image: Path, csf_image: Path | None, brain_mask: Path | None
) -> Clusters:
    guide, brain = None, read_mask(brain_mask, scan) if brain_mask else None
    if csf_image is not None:
        other = read_image(csf_image)
        with concerning(csf_image):
            guide = csf_guide(scan, other, aligned=parameters.aligned, brain=brain)
    with concerning(image):
        return find_clusters(scan, parameters, csf=guide, brain=brain)


def _prepare(
    parameters: PrepareParameters, *, image: Path, csf_image: Path | None, brain_mask: Path | None
) -> Result:
    scan = read_image(image)
    return prepared_result(_find_clusters_of_files(scan, parameters, image, csf_image, brain_mask), scan)


def _segment(
    parameters: ClusterizeParameters,
    *,
    image: Path,
    seeds: Path,
    prepared: Path | None,
    csf_image: Path | None,
    ventricles: Path | None,
    brain_mask: Path | None,
) -> Result:
    scan = read_image(image)
    points = read_points(seeds, scan)
    removed = read_points(ventricles, scan) if ventricles else None
    if prepared is None:
        clusters = _find_clusters_of_files(scan, parameters, image, csf_image, brain_mask)
    else:
        clusters = read_prepared(prepared, scan)
        with concerning(prepared):
            parameters.check_against(clusters.parameters)
    selection = select_by_points(clusters, points, parameters, ventricles=removed)
    return selection_result(selection.lesions(scan), scan, clusters, seeds=points)


def _check(parameters: PrepareParameters, **inputs: Path | None) -> None:
    prepared = inputs.get("prepared")
    for one in (_CSF_IMAGE, BRAIN_MASK):
        if prepared and inputs.get(one.name):
            raise InputError(f"prepared clusters are final: give {one.flag} to 'clusterize prepare' instead.")
    if parameters.csf_threshold is not None and not (inputs.get("csf_image") or prepared):
        raise InputError("--csf-threshold needs --csf-image.")


PREPARE = Command(
    inputs=(_IMAGE, _CSF_IMAGE, BRAIN_MASK),
    parameters=PrepareParameters,
    run=_prepare,
    writes_lesions=False,
    check=_check,
    examples={
        "clusterize-prepare": "--image {phantom}/visit1/t2.nii.gz --csf-image {phantom}/visit1/t1.nii.gz"
    },
)
SEGMENT = Command(
    inputs=(
        _IMAGE,
        Input("seeds", "Points on the lesions: .mrk.json, .fcsv or CSV."),
        Input("prepared", "The folder that 'clusterize prepare' wrote for this image.", required=False),
        _CSF_IMAGE,
        Input("ventricles", "Points in the ventricles, whose clusters are removed first.", required=False),
        BRAIN_MASK,
    ),
    parameters=ClusterizeParameters,
    run=_segment,
    check=_check,
    examples={
        "clusterize-segment": "--image {phantom}/visit1/flair.nii.gz --seeds {phantom}/visit1/seeds.mrk.json",
        "clusterize-segment-t2": "--image {phantom}/visit1/t2.nii.gz --seeds {phantom}/visit1/seeds.mrk.json"
        " --prepared {results}/clusterize-prepare",
    },
)
