import csv
import sys
from types import SimpleNamespace

import pytest


@pytest.fixture
def rows_of():
    def read(path):
        with path.open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    return read


@pytest.fixture
def inside_slicer(monkeypatch):
    """A batch then runs its cases in this process, which is also the quickest way to test it."""
    monkeypatch.setitem(sys.modules, "slicer", SimpleNamespace(app=object()))


@pytest.fixture
def outside_slicer(monkeypatch):
    """Other tests may have loaded the Slicer host into this process."""
    monkeypatch.delitem(sys.modules, "slicer", raising=False)
