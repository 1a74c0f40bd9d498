import base64
import json
import os
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from LesionSuiteLib.api import InputError, Volume, read_lesion_model
from LesionSuiteLib.automatic.calibration import Calibration
from LesionSuiteLib.automatic.lesion_model import MODEL_FILE, SHIPPED_PATH, shipped_model, write_lesion_model
from LesionSuiteLib.automatic.network import SUREST
from LesionSuiteLib.tools import MODULES
from support.data import FORMAT_1, REPOSITORY

PLAIN = Calibration(slope=2, offset=1, edge=0, lesion_offset=-1, per_peak=1, margin=3)
WATCHER = """
import os, sys, types
seen = []
class Finder:
    def find_spec(self, name, path=None, target=None):
        if name == "onnxruntime":
            seen.append(os.environ.get("ORT_DISABLE_TELEMETRY"))
sys.meta_path.insert(0, Finder())
import LesionSuiteLib.api, RimDetectLib.api
assert not seen
from LesionSuiteLib.automatic.runtime import import_runtime
runtime = import_runtime()
runtime.disable_telemetry_events = lambda: seen.append("events off")
import_runtime()
print(seen, "torch" in sys.modules)
"""


def test_telemetry_is_off_before_the_runtime_is_imported():
    # The watcher refuses nothing, so the variable is only made wrong in a way that still says "off".
    settings = os.environ | {"ORT_DISABLE_TELEMETRY": "true"}
    run = subprocess.run([sys.executable, "-c", WATCHER], capture_output=True, text=True, env=settings)
    assert run.stdout.strip() == "['1', 'events off'] False", run.stderr


def test_one_file_imports_the_runtime():
    sources = [path for name in MODULES for path in (REPOSITORY / name).rglob("*.py")]
    importing = re.compile(r"(import|from) onnxruntime|import_module\(.onnxruntime")
    assert [path.name for path in sources if importing.search(path.read_text(encoding="utf-8"))] == [
        "runtime.py"
    ]


def test_a_model_survives_saving_and_is_known_by_its_numbers(tmp_path):
    model = shipped_model()
    write_lesion_model(tmp_path / MODEL_FILE, model)
    assert (
        read_lesion_model(tmp_path).identity
        == read_lesion_model(tmp_path / MODEL_FILE).identity
        == model.identity
    )
    other = model.weights | {"last.bias": model.weights["last.bias"] + np.float32(1e-3)}
    assert (
        len(
            {
                one.identity
                for one in (model, replace(model, weights=other), replace(model, calibration=PLAIN))
            }
        )
        == 3
    )
    assert "15 public scans of 13 people" in model.provenance["fitted_on"]
    assert SHIPPED_PATH.stat().st_size < 10**7


def stored(*values):
    return {"shape": [len(values)], "float32": base64.b64encode(np.array(values, "<f4").tobytes()).decode()}


@pytest.mark.parametrize(
    ("part", "key", "value", "cause"),
    [
        (None, "format_version", 2, "Update LesionSuite"),
        (None, "weights", [], "damaged"),
        (None, "provenance", {}, "damaged"),
        ("weights", "last.bias", stored(1, 2), "damaged"),
        ("weights", "last.bias", stored(np.nan), "damaged"),
        ("weights", "last.bias", {"shape": [10**12], "float32": "AAAAAA=="}, "damaged"),
        ("weights", "last.bias", {"shape": [1], "float32": "é"}, "damaged"),
        ("weights", "another", stored(1), "damaged"),
        ("calibration", "edge", 1e6, "damaged"),
        ("calibration", "slope", None, "damaged"),
    ],
)
def test_a_damaged_model_is_refused_by_name(part, key, value, cause, tmp_path):
    content = json.loads(SHIPPED_PATH.read_text(encoding="utf-8"))
    (content[part] if part else content)[key] = value
    (tmp_path / "own.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=f"own.json: .*{cause}"):
        read_lesion_model(tmp_path / "own.json")


@pytest.mark.parametrize("name", ["rim-logistic.json", "segment-default.json", "result/summary.json"])
def test_another_kind_of_file_is_refused(name):
    with pytest.raises(InputError, match=r"another kind of file.*lesionsuite learn"):
        read_lesion_model(FORMAT_1 / name)


def test_probabilities_follow_the_calibration_and_are_0_where_the_network_is_sure_or_silent():
    logits = Volume(np.array([[[-SUREST, -0.5, 1]]], np.float32), np.eye(4))
    found = PLAIN.probability(logits, Volume(np.zeros((1, 1, 5)), np.eye(4))).data.ravel()
    assert found == pytest.approx([0, 0.5, special.expit(3), 0, 0])


def test_only_likely_parts_are_kept_and_the_margin_follows_the_doubt():
    values = np.zeros((1, 3, 6), np.float32)
    values[0, 0], values[0, 2] = [0.2, 0.4, 0.7, 0.4, 0, 0], [0.6] * 5 + [0.01]
    probability = Volume(values, np.diag([2, 1, 1, 1]))
    # Peaks of 0.7 and 0.6 give odds of 7/3e and 3/2e, which are chances of 0.46 and 0.36.
    assert np.flatnonzero(PLAIN.lesion_mask(probability, 0.3).data).tolist() == [1, 2, 3]
    assert PLAIN.margin_mm3(probability) == pytest.approx(3 * 2 * (0.2 + 0.4 + 0.3 + 0.4 + 5 * 0.4))
