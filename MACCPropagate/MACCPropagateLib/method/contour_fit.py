"""One ROI with its candidate contours and the level chosen among them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from LesionSuiteLib.core.arrays import Array, Intensities, Mask
from LesionSuiteLib.core.outlines import Region
from MACCPropagateLib.method.contours import Relief, even_levels
from MACCPropagateLib.method.rois import Roi


@dataclass(frozen=True, eq=False)
class Fit:
    """An ROI's contours at every level, and the choice among them.

    `areas` are those of the compliant contours at each of `levels`, in pixels. `chosen` indexes them,
    and is None where the method failed. A `rejected` ROI adds nothing to the lesions.
    """

    roi: Roi
    relief: Relief
    areas: Array
    chosen: int | None = None
    rejected: bool = False

    @classmethod
    def of(cls, roi: Roi, values: Intensities, lowest: float, highest: float, count: int) -> "Fit":
        """The contours of a window's values at `count` even levels, with none chosen yet."""
        relief = Relief.around(values, roi.pixels, even_levels(lowest, highest, count))
        return cls(roi, relief, relief.areas())

    @property
    def levels(self) -> Intensities:
        return self.relief.levels

    @property
    def status(self) -> str:
        return "rejected" if self.rejected else "failed" if self.chosen is None else "contoured"

    def within_ratio(self, ratio: float) -> Mask:
        """The levels whose contours neither grow nor shrink the ROI by more than the ratio."""
        return np.asarray((self.areas > self.roi.area / ratio) & (self.areas < self.roi.area * ratio))

    @cached_property
    def contour(self) -> Region | None:
        """The area within the chosen contours, in the slice's (x, y)."""
        if self.chosen is None:
            return None
        return shapely.transform(self.relief.region(self.chosen), lambda xy: xy + self.roi.corner)

    def stepped(self, steps: int) -> "Fit":
        """With the level raised (a smaller outline) or lowered, as far as there are closed contours.

        A reviewer may pass the size ratio. A failed ROI starts from the contour nearest its own size.
        """
        closed = np.flatnonzero(self.areas > 0)
        if closed.size == 0:
            return self
        if self.chosen is None:
            place = int(np.abs(self.areas[closed] - self.roi.area).argmin())
        else:
            place = int(np.clip(np.searchsorted(closed, self.chosen) + steps, 0, closed.size - 1))
        return replace(self, chosen=int(closed[place]), rejected=False)
