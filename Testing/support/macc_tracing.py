"""MACC read literally: trace every level with scikit-image. Tests and the benchmark compare against it."""

import numpy as np
from skimage.measure import find_contours, points_in_poly

from MACCPropagateLib.method.contours import even_levels


def traced_areas(values, roi, levels):
    """The total area of the closed contours around a pixel of the ROI, less their holes."""
    areas = []
    for level in levels:
        # With bright pixels on the left, outer contours and holes wind in opposite senses.
        rings = [
            r for r in find_contours(values, level, positive_orientation="high") if (r[0] == r[-1]).all()
        ]
        signed = [(r[:-1, 0] @ r[1:, 1] - r[1:, 0] @ r[:-1, 1]) / 2 for r in rings]
        outers = [(area, ring) for area, ring in zip(signed, rings, strict=True) if area > 0]
        holes = [(-area, ring) for area, ring in zip(signed, rings, strict=True) if area < 0]
        bright = np.argwhere(roi & (values > level))
        total = 0.0
        for area, ring in sorted(outers, key=lambda outer: outer[0]):
            own = [size < area and points_in_poly(hole[:1], ring)[0] for size, hole in holes]
            inside = points_in_poly(bright, ring) if len(bright) else np.zeros(0, bool)
            for (_, hole), mine in zip(holes, own, strict=True):
                if mine and inside.any():
                    inside &= ~points_in_poly(bright, hole)
            if inside.any():
                total += area - sum(size for (size, _), mine in zip(holes, own, strict=True) if mine)
            holes = [hole for hole, mine in zip(holes, own, strict=True) if not mine]
        areas.append(total)
    return np.array(areas)


def traced_level(roi, image, count=250, ratio=3.0):
    """The index of the level that the paper chooses, or None."""
    values = roi.cut(image).astype(float)
    areas = traced_areas(values, roi.pixels, even_levels(np.median(values), values.max(), count))
    best, least = None, np.inf
    for n in range(count - 1):
        change = np.sqrt(areas[n]) - np.sqrt(areas[n + 1])
        if (
            all(roi.area / ratio < area < roi.area * ratio for area in areas[n : n + 2])
            and 0 <= change < least - 1e-9
        ):
            best, least = n, change
    return best
