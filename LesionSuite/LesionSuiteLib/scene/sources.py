"""The file that a node was loaded from, and its date."""

from pathlib import Path

import slicer

from LesionSuiteLib.io.belonging import study_date
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.volumes import DERIVED


def source_file(node: Node) -> Path | None:
    """Of a series in Slicer's DICOM database, its first file.

    None if the node has changed since it was read.
    """
    uids, database = node.GetAttribute("DICOM.instanceUIDs"), getattr(slicer, "dicomDatabase", None)
    if uids and database is not None and (path := database.fileForInstance(uids.split()[0])):
        return Path(path)
    storage = node.GetStorageNode()
    path = None if storage is None or node.GetModifiedSinceRead() else storage.GetFileName()
    return Path(path) if path else None


def loaded_scans() -> list[Node]:
    """The grey volumes that no result has made."""
    return [
        node
        for node in slicer.util.getNodesByClass("vtkMRMLScalarVolumeNode")
        if node.GetClassName() == "vtkMRMLScalarVolumeNode"
        and not (node.GetHideFromEditors() or node.GetAttribute(DERIVED))
        and node.GetImageData() is not None
        and node.GetImageData().GetNumberOfPoints() > 0
        and node.GetImageData().GetNumberOfScalarComponents() == 1
    ]


def date_of(node: Node) -> str:
    """A scan's Study Date as 2024-05-31; empty if it has none."""
    path = source_file(node)
    return study_date(path) if path else ""
