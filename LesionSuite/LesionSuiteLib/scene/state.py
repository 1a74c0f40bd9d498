"""What a module keeps in the scene, and so in a saved scene."""

import base64
import json
import math
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
import slicer

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.io.text import check_format_version, plain
from LesionSuiteLib.scene.nodes import Node

STATE_FORMAT = 3
MAX_ARRAY_BYTES = 2**30
_KIND, _VERSION = "vtkMRMLScriptedModuleNode", "format_version"


class SceneState:
    """JSON values, arrays and node references in one parameter node, which closing the scene empties.

    Nothing is cached: two objects of one name are the same state. Reading what is damaged, or
    what a later release wrote, raises `InputError`.
    """

    def __init__(self, name: str) -> None:
        self.name = name

    def get(self, key: str, default: Any = None) -> Any:
        node = self._stored()
        if node is None or not node.GetParameter(key):
            return default
        check_format_version({_VERSION: self._parsed(node.GetParameter(_VERSION))}, STATE_FORMAT)
        return self._parsed(node.GetParameter(key))

    def has(self, key: str) -> bool:
        """Whether anything is stored, sound or not."""
        return (node := self._stored()) is not None and bool(node.GetParameter(key))

    def set(self, key: str, value: Any) -> None:
        self._writable().SetParameter(key, json.dumps(plain(value)))

    def array(self, key: str) -> Array | None:
        stored = self.get(key)
        if stored is None:
            return None
        try:
            kind, shape = np.dtype(stored["type"]), stored["shape"]
            size = math.prod(map(int, shape)) * kind.itemsize
            if not 0 <= size <= MAX_ARRAY_BYTES:
                raise ValueError("too large")
            raw = zlib.decompressobj().decompress(base64.b64decode(stored["data"]), size + 1)
            return np.frombuffer(raw, kind).reshape(shape).copy()
        except (KeyError, TypeError, ValueError, zlib.error) as error:
            raise self._damaged() from error

    def set_array(self, key: str, array: Array) -> None:
        """Keep an array, compressed. A whole volume takes too long for each click: see `Panel.saving`."""
        data = base64.b64encode(zlib.compress(array.tobytes(), 1)).decode()
        self.set(key, {"type": array.dtype.str, "shape": array.shape, "data": data})

    def node(self, role: str) -> Node | None:
        """The node kept in a role; None if there is none, or it has been deleted."""
        stored = self._stored()
        return None if stored is None else stored.GetNodeReference(role)

    def set_node(self, role: str, node: Node | None) -> None:
        self._writable().SetNodeReferenceID(role, None if node is None else node.GetID())

    def refers_to(self, node: Node) -> bool:
        stored = self._stored()
        return stored is not None and bool(stored.HasNodeReferenceID(None, node.GetID()))

    def let_go(self, node: Node) -> None:
        """Empty every role that has this node."""
        stored = self._writable()
        for role in list(map(stored.GetNthNodeReferenceRole, range(stored.GetNumberOfNodeReferenceRoles()))):
            if stored.GetNodeReferenceID(role) == node.GetID():
                self.set_node(role, None)

    def upgrade(self, migrate: Callable[[int], None]) -> None:
        """Call `migrate` with the version of a state that an earlier release wrote, then raise it."""
        node = self._stored()
        if node is not None and node.GetParameter(_VERSION):
            version = check_format_version(
                {_VERSION: self._parsed(node.GetParameter(_VERSION))}, STATE_FORMAT
            )
            if version < STATE_FORMAT:
                migrate(version)
                node.SetParameter(_VERSION, str(STATE_FORMAT))

    def clear(self) -> None:
        node = self._stored()
        if node is not None:
            node.UnsetAllParameters()
            node.RemoveNodeReferenceIDs(None)

    def _stored(self) -> Node | None:
        return slicer.mrmlScene.GetSingletonNode(self.name, _KIND)

    def _writable(self) -> Node:
        node = self._stored()
        if node is None:
            node = slicer.vtkMRMLScriptedModuleNode()
            node.SetSingletonTag(self.name)
            node.SetName(self.name)
            node = slicer.mrmlScene.AddNode(node)
        if not node.GetParameter(_VERSION):
            node.SetParameter(_VERSION, str(STATE_FORMAT))
        return node

    def _parsed(self, text: str) -> Any:
        try:
            return json.loads(text)
        except (ValueError, RecursionError) as error:
            raise self._damaged() from error

    def _damaged(self) -> InputError:
        return InputError(f"what {self.name} saved in this scene is damaged.")
