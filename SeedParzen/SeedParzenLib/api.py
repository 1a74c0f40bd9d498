"""SeedParzen's public interface: from a radiologist's points to lesion outlines."""

from LesionSuiteLib.automatic.click.scan import Scan
from SeedParzenLib.method.outliner import Outliner, Outlining, outline_lesions
from SeedParzenLib.method.preprocessing import prepare_scan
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
