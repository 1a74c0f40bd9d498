"""The simulated patient as nodes."""

from collections.abc import Callable

from LesionSuiteLib.core import progress
from LesionSuiteLib.phantom.patient import example_visit
from LesionSuiteLib.phantom.raters import simulated_points, simulated_rater
from LesionSuiteLib.scene.jobs import Job
from LesionSuiteLib.scene.lesions import write_lesions
from LesionSuiteLib.scene.markups import write_points
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.volumes import write_volume


def example_job(add_nodes: Callable[[], None], visits: tuple[int, ...] = (1,)) -> Job[None]:
    """Simulate the visits in the background, so that the functions below return at once in `add_nodes`."""

    def simulate() -> None:
        for visit in progress.steps(visits, "Simulating a patient"):
            example_visit(visit)

    return Job(simulate, lambda _: add_nodes())


def example_image(contrast: str = "flair", visit: int = 1) -> Node:
    return write_volume(example_visit(visit).images[contrast], f"Simulated {contrast.upper()} {visit}")


def example_lesions(visit: int = 1, *, rater: bool = False) -> Node:
    """The true lesions, or a simulated rater's."""
    truth = example_visit(visit).lesions
    if rater:
        return write_lesions(simulated_rater(truth, seed=visit), f"Simulated rater {visit}")
    return write_lesions(truth, f"Simulated lesions {visit}")


def example_points(visit: int = 1, *, per_slice: bool = True) -> Node:
    points = simulated_points(example_visit(visit).lesions, seed=visit, per_slice=per_slice)
    return write_points(points, f"Simulated points {visit}")
