"""MACC against tracing every level, and the time to register two raw scans."""

import time

from skimage.measure import find_contours

from LesionSuiteLib.anatomy.registration import register
from LesionSuiteLib.io.images import read_image
from MACCPropagateLib.method.half_contrast import fit_by_half_contrast
from MACCPropagateLib.method.least_area_change import fit_by_least_change
from MACCPropagateLib.method.rois import find_rois
from MACCPropagateLib.parameters import RecontourParameters
from support import data
from support.macc_tracing import traced_level
from support.studies import best_time, print_table


def main():
    stack = data.image("ljubljana19").as_slices()
    every = find_rois(data.expert("ljubljana19"), stack)
    rois = every[:: len(every) // 100][:100]

    def paper():
        fits = [fit_by_least_change(roi, stack.data) for roi in rois]
        return fits, [fit.contour for fit in fits]

    def bare_tracing():
        for fit in fits:
            for level in fit.levels:
                find_contours(fit.relief.values, level)

    fits, _ = paper()
    start = time.perf_counter()
    traced = [traced_level(roi, stack.data) for roi in rois]
    literal = time.perf_counter() - start
    bare = best_time(bare_tracing, 1)
    times = {
        "tracing each level and choosing": literal,
        "`find_contours` at each level, and nothing else": bare,
        "paper method": best_time(paper),
        "default method": best_time(
            lambda: [
                fit.contour for fit in fit_by_half_contrast(rois, stack, RecontourParameters(), plain=False)
            ]
        ),
    }
    print_table(
        "100 ROIs of ljubljana19, from the image to the chosen outlines.",
        ["way", "seconds", "times as fast as `find_contours` alone"],
        [[name, seconds, f"{bare / seconds:.1f}"] for name, seconds in times.items()],
    )
    same = sum(fit.chosen == level for fit, level in zip(fits, traced, strict=True))
    print(f"\nThe paper method and tracing chose the same level for {same} of {len(rois)} ROIs.")
    first, second = (read_image(data.RAW / f"visit{n}-flair.nii.gz") for n in (1, 2))
    print_table(
        "Registering the FLAIRs of ljubljana-long01.",
        ["model", "seconds"],
        [
            [model, best_time(lambda model=model: register(second, first, model=model), 1)]
            for model in ("rigid", "affine")
        ],
    )
