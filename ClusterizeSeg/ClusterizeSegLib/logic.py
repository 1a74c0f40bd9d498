"""Clusterize, from nodes to nodes."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ClusterizeSegLib.method.clusters import find_clusters
from ClusterizeSegLib.method.csf_removal import CsfGuide, csf_guide
from ClusterizeSegLib.method.seed_points import select_by_points
from ClusterizeSegLib.parameters import ClusterizeParameters
from ClusterizeSegLib.prepared_file import read_prepared
from ClusterizeSegLib.workspace import Workspace
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.scene.jobs import Job, Output, publish
from LesionSuiteLib.scene.lesions import read_mask
from LesionSuiteLib.scene.markups import read_points
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.volumes import read_volume

_NO_POINTS = Points(np.zeros((0, 3)))


class ClusterizeSegLogic:
    """Clusterize on the scene's nodes, without a window. `segment` is public."""

    def segment(
        self,
        image: Node,
        seeds: Node,
        parameters: ClusterizeParameters | None = None,
        *,
        csf_image: Node | None = None,
        ventricles: Node | None = None,
        brain: Node | None = None,
        prepared: str | Path | None = None,
    ) -> Output:
        """Select the lesions at some points, and add their segmentation and table to the scene.

        Parameters
        ----------
        image : Node
            A scalar volume in which lesions are bright: FLAIR or T2.
        seeds : Node
            A point list, with a point in each lesion or in each slice of each lesion.
        parameters : ClusterizeParameters, optional
            None takes the defaults.
        csf_image : Node, optional
            A FLAIR or T1 of the same patient. What is dark in it is left out as CSF.
        ventricles : Node, optional
            A point list. The clusters at its points are removed first.
        brain : Node, optional
            A segmentation or mask volume of the brain, in place of the automatic mask.
        prepared : str or Path, optional
            The file or folder that `clusterize prepare` wrote for this image. Its clusters are used.

        Returns
        -------
        Output
            The new `segmentation` and `table`, and the `result`.

        Raises
        ------
        InputError
            If a node cannot be read, `prepared` comes with `csf_image`, `brain` or parameters that
            contradict it, or as `csf_guide`, `find_clusters`, `read_prepared` and `select_by_points` in
            `ClusterizeSegLib.api` do, which have the reference.
        """
        opening = self.open_job(
            image,
            parameters or ClusterizeParameters(),
            seeds=seeds,
            csf=csf_image,
            ventricles=ventricles,
            brain=brain,
            prepared=prepared,
        )
        return self.finish_job(opening.run()).run()

    def open_job(
        self,
        image: Node,
        parameters: ClusterizeParameters,
        *,
        seeds: Node | None = None,
        csf: Node | CsfGuide | None = None,
        ventricles: Node | None = None,
        brain: Node | None = None,
        brain_segment: str | None = None,
        prepared: str | Path | None = None,
    ) -> Job[Workspace]:
        """Find or read the clusters, and select those at the points. This adds no node."""
        if prepared and not (csf is None and brain is None):
            raise InputError(
                "prepared clusters are final: leave them out, or the CSF image and the brain mask."
            )
        scan = read_volume(image)
        mask = None if brain is None else read_mask(brain, scan, segment=brain_segment)
        guide = _guide(scan, csf, parameters, mask)
        lesions, removed = (_NO_POINTS if node is None else read_points(node) for node in (seeds, ventricles))

        def compute() -> Workspace:
            if prepared:
                clusters = read_prepared(prepared, scan)
                parameters.check_against(clusters.parameters)
            else:
                clusters = find_clusters(scan, parameters, csf=guide(), brain=mask)
            return Workspace(image, scan, select_by_points(clusters, lesions, parameters, ventricles=removed))

        csf_image = None if isinstance(csf, CsfGuide) else csf
        return Job(compute, lambda workspace: workspace, (image, csf_image, seeds, ventricles, brain))

    def guide_job(
        self,
        image: Node,
        csf_image: Node,
        parameters: ClusterizeParameters,
        *,
        brain: Node | None = None,
        brain_segment: str | None = None,
    ) -> Job[CsfGuide]:
        """Register the CSF image and suggest its threshold. `open_job` takes the outcome as `csf`."""
        scan = read_volume(image)
        mask = None if brain is None else read_mask(brain, scan, segment=brain_segment)
        return Job(_guide(scan, csf_image, parameters, mask), lambda guide: guide, (image, csf_image, brain))

    def finish_job(self, workspace: Workspace) -> Job[Output]:
        """A new segmentation with a segment for each lesion of the selection, and their table."""
        image, name = workspace.node, f"{workspace.node.GetName()} Clusterize"
        return Job(workspace.result(), lambda result: publish(result, name, image), (image,), name)


def _guide(
    scan: Volume, csf: Node | CsfGuide | None, parameters: ClusterizeParameters, brain: Volume | None
) -> Callable[[], CsfGuide | None]:
    if csf is None or isinstance(csf, CsfGuide):
        return lambda: csf
    other = read_volume(csf)
    return lambda: csf_guide(scan, other, aligned=parameters.aligned, brain=brain)
