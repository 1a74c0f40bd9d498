"""The panels whose export repeats the last Apply, so that nothing need be kept outside the scene."""

from collections.abc import Callable

import numpy as np

from LesionSuiteLib.core.errors import InputError, notify
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.panel.base import Panel
from LesionSuiteLib.scene.segmentations import read_segmentation


class RepeatingPanel(Panel):
    def as_shown(self, compute: Callable[[], Result]) -> Callable[[], Result]:
        """Refuse to export other figures than those on screen."""
        before = {
            key: value for key, value in self.state.get("totals").items() if isinstance(value, int | float)
        }

        def checked() -> Result:
            result = compute()
            now = [result.totals.get(key, np.nan) for key in before]
            if not np.allclose(np.array(now, float), list(before.values()), rtol=1e-5):
                raise InputError("an input has been changed since Apply. Apply again, and then export.")
            return result

        return checked

    def warn_of_edits(self) -> None:
        """For a result whose segmentation holds the lesions of its table."""
        node, listed_ml = self.state.node("segmentation"), self.state.get("totals")["total_volume_ml"]
        if node is None:
            return
        if not np.isclose(read_segmentation(node, whole=True).volume_mm3(), 1000 * listed_ml, rtol=1e-5):
            notify(
                f"{node.GetName()} has been edited since Apply, and the export leaves those edits out."
                " To count them, choose it as the input and apply again."
            )
