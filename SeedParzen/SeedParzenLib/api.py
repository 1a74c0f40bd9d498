"""SeedParzen's public interface: from a radiologist's points to lesion outlines."""

from SeedParzenLib.method.outliner import Outliner, Outlining, outline_lesions
from SeedParzenLib.method.preprocessing import Scan, prepare_scan
from SeedParzenLib.parameters import ParzenParameters
from SeedParzenLib.results import parzen_result

__all__ = [
    "Outliner",
    "Outlining",
    "ParzenParameters",
    "Scan",
    "outline_lesions",
    "parzen_result",
    "prepare_scan",
]
