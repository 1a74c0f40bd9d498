"""The parameters of SeedParzen."""

import re
from dataclasses import dataclass

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.parameters import Parameters, method_parameter, parameter, slice_axis_parameter

CONTRASTS = ("flair", "t2", "pd", "t1")
MAX_CHANNELS = 3


@dataclass(frozen=True, kw_only=True)
class ParzenParameters(Parameters):
    """The settings of `prepare_scan`, `Outliner` and `outline_lesions`, given as keywords.

    Each field's unit, range and help are in docs/commands.md, under `parzen`.

    Raises
    ------
    InputError
        If a value is out of range, or not among its field's choices.
    """

    method: str = method_parameter(
        "default sets a level around each point; paper is the published Parzen classifier."
    )
    extent: str = parameter(
        "auto",
        "What a point outlines: its slice, or its 3D lesion. auto takes the slice if slices are over 2 mm"
        " thick or lesions are marked slice after slice. Default method only.",
        choices=("auto", "slice", "lesion"),
    )
    tightness: float = parameter(
        1.0, "Above 1 outlines get tighter, below 1 wider. Default method only.", low=0.25, high=4.0
    )
    contrasts: str = parameter(
        "auto", "Each image's contrast in order, such as pd,t2: flair, t2, pd, t1, or auto to detect it."
    )
    adjust_position: bool = parameter(True, "Move each point to the brightest pixel next to it.")
    offset_x: int = parameter(
        0,
        "Centre that search to the right of the point on screen; the paper's raters needed -1.",
        unit="pixels",
        low=-3,
        high=3,
    )
    offset_y: int = parameter(
        0, "Centre that search below the point on screen.", unit="pixels", low=-3, high=3
    )
    adjust_sample_size: bool = parameter(
        True, "Widen the three-slice slab until it holds enough lesion points. Paper method only."
    )
    min_points: int = parameter(
        5, "Lesion points that are enough for a slab. Paper method only.", low=1, high=50
    )
    refine_shape: bool = parameter(
        True, "Drop pixels that no point sees in a straight line. Paper method only."
    )
    kernel_radius: float = parameter(
        10.0, "Radius (three SDs) of the Parzen kernel.", unit="% of the intensity range", low=6.0, high=50.0
    )
    correct_bias: bool = parameter(True, "Remove uneven brightness, such as a coil's profile.")
    denoise: bool = parameter(True, "Remove noise with the SUSAN filter.")
    aligned: bool = parameter(
        False, "Take images on different grids to be aligned, and do not register them."
    )
    random_seed: int = parameter(0, "Seed for drawing the healthy samples.", low=0, high=1_000_000)
    slice_axis: str = slice_axis_parameter()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not set(self._words()) <= {"auto", *CONTRASTS}:
            raise InputError(
                f"--contrasts takes {', '.join(CONTRASTS)} or auto for each image, not {self.contrasts!r}."
            )

    def stated_contrasts(self, image_count: int) -> list[str]:
        """A contrast or "auto" for each image. Refuses a number of images that does not fit."""
        if not 1 <= image_count <= MAX_CHANNELS:
            raise InputError(f"one to {MAX_CHANNELS} images are needed, not {image_count}.")
        words = self._words()
        if words in ([], ["auto"]):
            return ["auto"] * image_count
        if len(words) != image_count:
            raise InputError(
                f"the contrasts number {len(words)}, and the images {image_count}. Name one for each"
                f" in --contrasts."
            )
        return words

    def _words(self) -> list[str]:
        return re.findall(r"[^\s,;+/]+", self.contrasts.lower())
