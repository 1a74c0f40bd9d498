"""The one place that imports ONNX Runtime, whose official builds send telemetry unless told not to."""

import importlib
import os
from collections.abc import Callable, Mapping
from typing import Any

from LesionSuiteLib.automatic.model_files import FOLDER
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import MissingPackage

# The layers without their weights. A model's file holds only numbers, and never a graph of its own.
GRAPH = FOLDER / "lesion-network.onnx"
_ERRORS_ONLY = 3


def import_runtime() -> Any:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    try:
        runtime = importlib.import_module("onnxruntime")
    except ImportError as error:
        raise MissingPackage(
            f"finding lesions needs the Python package onnxruntime ({error})."
            " Install it, or give the lesions."
        ) from error
    runtime.disable_telemetry_events()
    return runtime


def load_network(weights: Mapping[str, Array]) -> Callable[[Array, Array], Array]:
    """A function from a batch of signals and places to logits. Several threads may call it at once."""
    runtime = import_runtime()
    options = runtime.SessionOptions()
    # One thread to a slice gives the same sums on any number of cores.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    # Every slice has another size.
    options.enable_mem_pattern = False
    options.log_severity_level = _ERRORS_ONLY
    values = [runtime.OrtValue.ortvalue_from_numpy(one) for one in weights.values()]
    options.add_external_initializers(list(weights), values)
    session = runtime.InferenceSession(GRAPH.read_bytes(), options, providers=["CPUExecutionProvider"])

    def run(signals: Array, places: Array) -> Array:
        logits: Array = session.run(None, {"signals": signals, "places": places})[0]
        return logits

    return run
