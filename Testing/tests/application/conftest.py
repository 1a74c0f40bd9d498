import pytest

from host import IN_SLICER, start


def pytest_collection_modifyitems(items):
    """The host cannot be taken out of a process again, so every test that does without it runs first."""
    items.sort(key=lambda item: item.get_closest_marker("application") is not None)
    for item in items:
        if IN_SLICER and item.get_closest_marker("host_only"):
            item.add_marker(pytest.mark.skip(reason="needs the test host"))


@pytest.fixture
def app():
    """A person at the test host or in Slicer, with an empty scene. Any logged error fails the test."""
    session = start()
    yield session
    session.reset()
    problems = session.take_problems()
    assert not problems, "\n".join(problems)


@pytest.fixture
def transform(app):
    """Makes a linear transform node that turns about all axes, shifts and scales, with nodes under it."""
    import slicer

    from LesionSuiteLib.phantom.patient import head_pose

    def make(*nodes, degrees=(10, -15, 20), shift=(12, -30, 7), scale=1.0):
        matrix = head_pose(degrees, shift)
        matrix[:3, :3] *= scale
        node = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
        slicer.util.updateTransformMatrixFromArray(node, matrix)
        for child in nodes:
            child.SetAndObserveTransformNodeID(node.GetID())
        return node, matrix

    return make
