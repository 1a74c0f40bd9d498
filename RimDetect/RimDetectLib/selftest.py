"""The module's self-test, on the simulated patient. It needs no window and no network."""

from unittest import TestCase

from LesionSuiteLib.phantom.gradient_echo import simulated_gradient_echo
from LesionSuiteLib.scene import examples
from LesionSuiteLib.scene.lesions import read_lesions
from LesionSuiteLib.scene.nodes import temporary_nodes
from LesionSuiteLib.scene.tables import read_table
from LesionSuiteLib.scene.volumes import write_volume
from RimDetectLib.logic import RimDetectLogic
from RimDetectLib.parameters import DetectParameters
from RimDetectLib.ratings import Rating


def run(test: TestCase) -> None:
    echo, logic = simulated_gradient_echo(), RimDetectLogic()
    rims = {label for label, iron in echo.iron.items() if iron.has_rim}
    with temporary_nodes():
        phase = write_volume(echo.phase.like(-echo.phase.data), "Simulated phase, reversed")
        output = logic.detect(
            phase, examples.example_image(), examples.example_lesions(), DetectParameters(aligned=True)
        )
        rows = read_table(output.table)
        test.assertEqual(output.result.totals["phase_sign"], "negative")
        test.assertEqual({row["label"] for row in rows}, set(echo.iron))
        test.assertEqual({row["label"] for row in rows if row["status"] == "rim"}, rims)
        test.assertTrue(read_lesions(output.segmentation).labels.same_grid(echo.phase))

        rated = logic.rate(output, {rows[0]["label"]: Rating(1), rows[1]["label"]: Rating(excluded=True)})
        test.assertEqual(rated.result.totals["rim_count"], len(rims) - 2)
        test.assertEqual(
            [row["status"] for row in read_table(output.table)[:3]], ["no rim", "excluded", "rim"]
        )
