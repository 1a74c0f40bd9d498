"""The module's self-test, on the simulated patient. It needs no window and no network."""

from unittest import TestCase

from LesionSuiteLib.metrics.overlap import dice
from LesionSuiteLib.phantom.patient import example_visit
from LesionSuiteLib.scene import examples
from LesionSuiteLib.scene.lesions import read_lesions
from LesionSuiteLib.scene.nodes import temporary_nodes
from MACCPropagateLib.logic import MACCPropagateLogic


def run(test: TestCase) -> None:
    first, second = (example_visit(number).lesions.labels for number in (1, 2))
    logic = MACCPropagateLogic()
    with temporary_nodes():
        baseline, rater = examples.example_image(), examples.example_lesions(rater=True)

        recontoured = logic.recontour(baseline, rater).segmentation
        found = read_lesions(recontoured, first)
        test.assertTrue(found.outlines)
        test.assertGreater(dice(first, found.labels), dice(first, read_lesions(rater, first).labels) + 0.03)

        carried = logic.propagate(baseline, recontoured, examples.example_image(visit=2))
        found = read_lesions(carried.segmentation, second)
        test.assertGreater(dice(second, found.labels), 0.8)
        totals = carried.result.totals
        test.assertEqual((totals["new_count"], totals["resolved_count"]), (2, 1))
        test.assertFalse(set(read_lesions(carried.others["candidates"], second).ids) & set(found.ids))
