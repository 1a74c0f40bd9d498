import pytest


@pytest.fixture
def app():
    """A person at the test host, with an empty scene. What Slicer would only print fails the test."""
    from host.session import start

    session = start()
    yield session
    session.reset()
    problems = session.take_problems()
    assert not problems, "\n".join(problems)
