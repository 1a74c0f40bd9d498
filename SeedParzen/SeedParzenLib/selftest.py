"""The module's self-test, on the simulated patient. It needs no window and no network."""

from unittest import TestCase

from LesionSuiteLib.core.errors import collect_notices
from LesionSuiteLib.metrics.overlap import dice
from LesionSuiteLib.phantom.patient import example_visit
from LesionSuiteLib.scene import examples
from LesionSuiteLib.scene.lesions import read_lesions
from LesionSuiteLib.scene.nodes import temporary_nodes
from LesionSuiteLib.scene.tables import read_table
from SeedParzenLib.logic import SeedParzenLogic
from SeedParzenLib.parameters import ParzenParameters


def run(test: TestCase) -> None:
    truth, logic = example_visit(1).lesions, SeedParzenLogic()
    with temporary_nodes(), collect_notices():
        points = examples.example_points()
        points.AddControlPointWorld([0.0, 95.0, 60.0], "in the air")
        for method, contrasts, least in (("default", ["flair"], 0.9), ("paper", ["pd", "t2"], 0.7)):
            images = [examples.example_image(contrast) for contrast in contrasts]
            output = logic.outline(images, points, ParzenParameters(method=method))
            found = read_lesions(output.segmentation, truth.labels)
            test.assertEqual(output.result.totals["contrasts"], ", ".join(contrasts))
            test.assertGreater(dice(truth.labels, found.labels), least)
            volume = sum(row["volume_mm3"] for row in read_table(output.table))
            test.assertAlmostEqual(volume, found.volume_mm3(), places=3)
            statuses = {row["name"]: row["status"] for row in output.result.tables[0].rows}
            test.assertEqual(statuses["in the air"], "outside the brain")
