"""The panels whose export repeats the last Apply, so that nothing need be kept outside the scene."""

from collections.abc import Callable
from typing import Any

import numpy as np

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.panel import inputs, views
from LesionSuiteLib.panel.base import Panel
from LesionSuiteLib.panel.findings import RESULT_EDITED
from LesionSuiteLib.panel.layouts import VIEW_NAMES
from LesionSuiteLib.scene.jobs import Job, Output
from LesionSuiteLib.scene.markups import CLOSED_CURVE
from LesionSuiteLib.scene.segmentations import read_segmentation


class RepeatingPanel(Panel):
    _survey: Survey | None = None

    def survey_of(self, scan: Volume) -> Survey:
        """That of the last job if the scan is as it was, so that an export fits no anatomy."""
        if self._survey is None or not self._survey.is_of(scan, None):
            self._survey = Survey(scan)
        return self._survey

    def forget(self) -> None:
        self._survey = None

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
            RESULT_EDITED.notify(name=node.GetName())


class MeasuringPanel(RepeatingPanel):
    """For lesions with an optional image to show them on."""

    def add_image(self) -> None:
        tip = "The scan, to show the lesions on. Closed curves need it."
        self.add_input("image", "Image", inputs.IMAGE, tip, required=False)

    def reason(self) -> str:
        curves = any(one.node is not None and one.node.IsA(CLOSED_CURVE) for one in self.inputs.values())
        if curves and self.inputs["image"].node is None:
            return "Choose the image that the curves were drawn on."
        return super().reason()

    def has_views(self) -> bool:
        return super().has_views() and not (self.used("image") is None and self.state.node("plot") is None)

    def show_views(self) -> None:
        result, axis = self.state.node("segmentation"), self.used_parameters.slice_axis
        image, plot = self.used("image"), self.state.node("plot")
        if not self.has_views():
            # Whatever the user has in the views is better than none.
            views.lay_over([[result]] * len(VIEW_NAMES), result)
            return
        views.show_images([image], [[result]], owner=result, slice_axis=axis, plot=plot)
        self.show_lesion_slice()

    def repeat_apply(
        self, make: Callable[..., Job[Output]], *roles: str, **choices: str
    ) -> Callable[[], Any]:
        """The last Apply's computation again."""
        self.check_used()
        chosen = {keyword: self.used_choice(role) for keyword, role in choices.items()}
        return make(*map(self.used, roles), self.used_parameters, **chosen, survey_of=self.survey_of).compute
