"""The module's self-test, on the simulated patient. It needs no window and no network."""

from unittest import TestCase

from ClusterizeSegLib.logic import ClusterizeSegLogic
from ClusterizeSegLib.parameters import ClusterizeParameters
from LesionSuiteLib.metrics.overlap import dice
from LesionSuiteLib.phantom.patient import example_visit
from LesionSuiteLib.scene import examples
from LesionSuiteLib.scene.lesions import read_lesions
from LesionSuiteLib.scene.nodes import temporary_nodes
from LesionSuiteLib.scene.tables import read_table


def run(test: TestCase) -> None:
    visit, logic = example_visit(1), ClusterizeSegLogic()
    truth = visit.lesions
    with temporary_nodes():
        image = examples.example_image()

        output = logic.segment(image, examples.example_points(per_slice=False))
        found = read_lesions(output.segmentation)
        test.assertGreater(dice(truth.labels, found.labels), 0.85)
        test.assertEqual(len(found), len(truth))
        listed = sum(row["volume_mm3"] for row in read_table(output.table))
        test.assertAlmostEqual(listed, found.volume_mm3(), places=3)
        share = 100 * truth.volume_mm3() / (visit.brain.data.sum() * visit.brain.voxel_mm3)
        test.assertAlmostEqual(output.result.totals["relative_load_percent"], share, delta=0.2 * share)

        selection = logic.open_job(image, ClusterizeParameters()).run().selection
        index, row, column = selection.clusters.heights.voxel_at(truth.centre(1)).tolist()
        target = selection.target_at((index, row, column))
        assert target is not None
        selection.select(target)
        clicked, marks = selection.volume_mm3, selection.marks
        selection.set_level(selection.clusters.parameters.lowest_level)
        test.assertGreater(selection.volume_mm3, clicked)
        selection.show(marks)
        test.assertEqual(selection.volume_mm3, clicked)
