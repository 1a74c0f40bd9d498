"""SeedParzen's public interface: from a radiologist's points to lesion outlines."""

from SeedParzenLib.outliner import Outliner, Outlining, outline_lesions
from SeedParzenLib.parameters import ParzenParameters
from SeedParzenLib.results import parzen_result
from SeedParzenLib.scan import Scan, prepare_scan

__all__ = [
    "Outliner",
    "Outlining",
    "ParzenParameters",
    "Scan",
    "outline_lesions",
    "parzen_result",
    "prepare_scan",
]
