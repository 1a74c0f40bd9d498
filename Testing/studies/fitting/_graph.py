"""The lesion network's layers as an ONNX graph, whose weights are handed to it when it is loaded."""

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from LesionSuiteLib.learn.method.unet import USUAL_CONTRAST, WIDTHS, UNet

# Old enough for every ONNX Runtime that the package accepts.
_OPSET, _IR_VERSION = 17, 8


def network_graph():
    shapes = {name: tuple(values.shape) for name, values in UNet().state_dict().items()}
    nodes = []

    def node(kind, *inputs, **attributes):
        nodes.append(helper.make_node(kind, inputs, [f"{kind}{len(nodes)}"], **attributes))
        return nodes[-1].output[0]

    def constant(*values):
        return node("Constant", value=numpy_helper.from_array(np.array(values, np.float32)))

    def convolve(name, maps, stride=1):
        pads = [shapes[f"{name}.weight"][-1] // 2] * 4
        return node("Conv", maps, f"{name}.weight", f"{name}.bias", pads=pads, strides=[stride] * 2)

    contrast = node("Div", node("Sub", "signals", constant(1)), constant(USUAL_CONTRAST))
    maps, skips = convolve("first", node("Asinh", contrast)), []
    for level in range(len(WIDTHS)):
        if level:
            skips.append(maps)
            maps = convolve(f"down.{level - 1}", maps, 2)
        if level == 1:
            maps = node("Add", maps, convolve("place", "places"))
        maps = node("Relu", convolve(f"encode.{level}", node("Relu", maps)))
    for level in reversed(range(len(skips))):
        nearest = {"coordinate_transformation_mode": "asymmetric", "nearest_mode": "floor"}
        doubled = node("Resize", convolve(f"up.{level}", maps), "", constant(1, 1, 2, 2), **nearest)
        maps = node("Relu", convolve(f"decode.{level}", node("Add", doubled, skips[level])))
    logits = convolve("last", maps)

    def pictures(name, channels):
        return helper.make_tensor_value_info(name, TensorProto.FLOAT, [None, channels, None, None])

    inputs = [pictures("signals", shapes["first.weight"][1]), pictures("places", shapes["place.weight"][1])]
    weights = [_placeholder(name, shape) for name, shape in shapes.items()]
    graph = helper.make_graph(nodes, "lesion network", inputs, [pictures(logits, 1)], weights)
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", _OPSET)], ir_version=_IR_VERSION)


def _placeholder(name, shape):
    tensor = TensorProto(
        name=name, dims=shape, data_type=TensorProto.FLOAT, data_location=TensorProto.EXTERNAL
    )
    tensor.external_data.append(onnx.StringStringEntryProto(key="location", value="weights"))
    return tensor
