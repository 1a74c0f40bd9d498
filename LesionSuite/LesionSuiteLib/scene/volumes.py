"""Volume nodes."""

import numpy as np
import slicer
import vtk

from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.scene.nodes import Node, follow, from_vtk_matrix, new_node, to_vtk_matrix, to_world

# The attribute of a volume that was made from another.
DERIVED = "LesionSuite.Derived"
# A subtraction's black and white, as shares of white matter's signal.
_SUBTRACTION_RANGE = 0.5


def live_volume(node: Node) -> Volume:
    """A node's own voxels, read-only and not copied. For the geometry, or a look on the main thread."""
    image = node.GetImageData()
    if image is None or image.GetPointData().GetScalars() is None or image.GetNumberOfPoints() == 0:
        raise InputError(f"{node.GetName()} holds no voxels. Choose a loaded image.")
    if image.GetNumberOfScalarComponents() != 1:
        raise InputError(f"{node.GetName()} has several values per voxel. Choose a grey image.")
    matrix = vtk.vtkMatrix4x4()
    node.GetIJKToRASMatrix(matrix)
    start = np.eye(4)
    start[:3, 3] = image.GetExtent()[::2]
    data = slicer.util.arrayFromVolume(node).view()
    data.flags.writeable = False
    return Volume.from_ijk(data, to_world(node) @ from_vtk_matrix(matrix) @ start)


def read_volume(node: Node) -> Volume:
    """A float32 copy of an image in world space, with NaN voxels replaced as when a file is read."""
    volume = live_volume(node)
    with concerning(node.GetName()):
        return finite_image(volume.like(volume.data.astype(np.float32)))


def read_frames(node: Node) -> list[Volume]:
    """Every frame of the sequence that a volume stands for, or else the volume alone.

    Slicer loads a 4D file, such as a multi-echo scan, as a sequence, and its selectors offer one frame.
    """
    shown = read_volume(node)
    browsers = slicer.util.getNodesByClass("vtkMRMLSequenceBrowserNode")
    sequence = next(filter(None, (browser.GetSequenceNode(node) for browser in browsers)), None)
    if sequence is None:
        return [shown]
    # The frames lie outside the scene, and so under none of its transforms.
    frames = map(sequence.GetNthDataNode, range(sequence.GetNumberOfDataNodes()))
    return [read_volume(frame).moved(to_world(node)) for frame in frames]


def copy_window(source: Node, target: Node) -> None:
    """Show a copy of an image as bright as the user sees the original."""
    display = source.GetDisplayNode()
    if display is not None:
        set_window(target, display.GetWindowLevelMin(), display.GetWindowLevelMax())


def set_window(node: Node, black: float, white: float) -> None:
    node.GetDisplayNode().SetAutoWindowLevel(False)
    node.GetDisplayNode().SetWindowLevelMinMax(black, white)


def show_subtraction(node: Node) -> None:
    """Grey is no change."""
    node.SetName("Subtraction")
    set_window(node, -_SUBTRACTION_RANGE, _SUBTRACTION_RANGE)


def write_volume(
    volume: Volume, name: str, *, image: Node | None = None, node: Node | None = None, labels: bool = False
) -> Node:
    """A scalar volume or, with `labels`, a label map; a new one unless `node` is given.

    It moves with the parent transform of `image`.
    """
    node = node or new_node("vtkMRMLLabelMapVolumeNode" if labels else "vtkMRMLScalarVolumeNode", name)
    # Slicer takes neither booleans nor 64-bit integers.
    kind = {"b1": np.uint8, "i8": np.int32, "u8": np.int32}.get(volume.data.dtype.str[1:], volume.data.dtype)
    node.SetIJKToRASMatrix(to_vtk_matrix(follow(node, image) @ volume.ijk_to_ras))
    slicer.util.updateVolumeFromArray(node, volume.data.astype(kind, copy=False))
    node.CreateDefaultDisplayNodes()
    node.SetAttribute(DERIVED, None if image is None else "1")
    return node
