"""Passing a result to the module in which clicks add to it. Tools import none of each other."""

import slicer

from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.state import SceneState
from LesionSuiteLib.tools import CLICK_MODULE

_WAITING = SceneState("LesionSuiteHandover")
_ROLES = ("image", "start", "brain")


def hand_over(image: Node, lesions: Node, brain: Node | None, brain_segment: str | None) -> None:
    """Open that module, which calls `take_over` as it is entered."""
    for role, node in zip(_ROLES, (image, lesions, brain), strict=True):
        _WAITING.set_node(role, node)
    _WAITING.set("brain_segment", brain_segment)
    slicer.util.selectModule(CLICK_MODULE)


def take_over() -> tuple[dict[str, Node | None], str | None] | None:
    """The nodes that were handed over, by role, and the brain mask's segment. They are given only once."""
    nodes = {role: _WAITING.node(role) for role in _ROLES}
    handed = None if nodes["start"] is None else (nodes, _WAITING.get("brain_segment"))
    _WAITING.clear()
    return handed
