"""The module's self-test, on the simulated patient. It needs no window and no network."""

from unittest import TestCase

from LesionSuiteLib.logic import LesionSuiteLogic
from LesionSuiteLib.metrics.overlap import dice
from LesionSuiteLib.phantom.patient import example_visit
from LesionSuiteLib.scene import examples
from LesionSuiteLib.scene.jobs import Output
from LesionSuiteLib.scene.lesions import read_lesions
from LesionSuiteLib.scene.nodes import temporary_nodes
from LesionSuiteLib.scene.tables import read_table


def run(test: TestCase) -> None:
    truth, logic = example_visit(1).lesions, LesionSuiteLogic()
    with temporary_nodes():
        image, lesions = examples.example_image(), examples.example_lesions()

        found = logic.segment(image)
        test.assertGreater(dice(truth.labels, read_lesions(found.segmentation).labels), 0.7)
        test.assertEqual(len(read_table(found.table)), found.result.totals["lesion_count"])

        measured = logic.measure(lesions, image)
        volumes = {row["label"]: row["volume_mm3"] for row in read_table(measured.table)}
        test.assertEqual(list(volumes), truth.ids)
        for label, volume in volumes.items():
            test.assertAlmostEqual(volume, truth.volume_mm3(label), places=3)
        test.assertTrue(read_lesions(measured.segmentation).labels.same_grid(truth.labels))

        test.assertEqual(logic.compare(lesions, measured.segmentation).result.totals["dice"], 1)

        compared = logic.compare(lesions, examples.example_lesions(rater=True), image)
        scores, kinds = compared.result.totals, read_lesions(compared.segmentation)
        test.assertTrue(0.6 < scores["dice"] < 0.95)
        both = scores["reference_volume_mm3"] + scores["other_volume_mm3"]
        test.assertAlmostEqual(2 * kinds.volume_mm3(1) / both, scores["dice"], places=6)

        later = examples.example_lesions(2), examples.example_image(visit=2)
        tracked = logic.track([lesions, later[0]], [image, later[1]])
        statuses = {row["label"]: row["status"] for row in read_table(tracked.table)}
        test.assertEqual(
            [statuses[label] for label in (1, 3, 5, 14, 15)],
            ["stable", "enlarging", "shrinking", "resolved", "new"],
        )
        _check_follow_up(test, logic.follow([image, later[1]]))


def _check_follow_up(test: TestCase, followed: Output) -> None:
    """From the scans alone, the patient's two new lesions are found where they are."""
    truth, found = example_visit(2).lesions, read_lesions(followed.segmentation)
    new = [row["label"] for row in read_table(followed.table) if row["status"] == "new"]
    true_labels = {int(truth.labels.values_at(truth.labels.voxel_at([found.centre(one)]))[0]) for one in new}
    test.assertEqual(true_labels, set(truth.ids) - set(example_visit(1).lesions.ids))
    test.assertEqual(followed.result.totals["new_count"], len(new))
