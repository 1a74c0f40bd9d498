"""Named points in the world."""

from dataclasses import dataclass

import numpy as np

from LesionSuiteLib.core.arrays import Positions
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.findings import OUTSIDE_THE_IMAGE
from LesionSuiteLib.core.volume import RAS_LPS, Image

# Judgements. RAS and LPS may be mixed up if more than this share of the points fit the image when
# mirrored;
_MIRRORED_SHARE = 0.9
# the points are then refused if less than this share fit as they are.
_LEAST_INSIDE_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Points:
    """Named points, such as the seeds that mark lesions. `len()` is their number.

    Parameters
    ----------
    positions : array_like of shape (n, 3)
        In RAS mm.
    names : tuple of str, optional
        One for each point. A point without a name is called "P-1", "P-2" and so on, by its place.

    Raises
    ------
    InputError
        If a point does not have three finite coordinates.
    ValueError
        If there are names, but not one for each point.
    """

    positions: Positions
    names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        positions = np.asarray(self.positions, dtype=float)
        if positions.size and positions.shape[-1:] != (3,):
            raise InputError(
                f"each point needs three coordinates, and these have the shape {positions.shape}."
            )
        positions = positions.reshape(-1, 3)
        if not np.isfinite(positions).all():
            raise InputError("a point's position is not a finite number.")
        names = self.names or ("",) * len(positions)
        if len(names) != len(positions):
            raise ValueError("there must be one name for each point")
        object.__setattr__(self, "positions", positions)
        object.__setattr__(self, "names", tuple(name or f"P-{n}" for n, name in enumerate(names, 1)))

    def __len__(self) -> int:
        return len(self.positions)


def check_on_image(positions: Positions, image: Image, what: str) -> None:
    """Refuse positions that miss the image, and give notice if only some do."""
    if len(positions) == 0:
        return
    inside = float(image.contains(positions).mean())
    mirrored = float(image.contains(positions * RAS_LPS).mean())
    mix_up = mirrored > _MIRRORED_SHARE and mirrored > inside
    hint = (
        " They would fit with the first two axes reversed: RAS and LPS coordinates may be mixed up."
        " Save the file again with the right coordinate system."
    )
    if inside == 0 or (mix_up and inside < _LEAST_INSIDE_SHARE):
        amount = "lie" if inside == 0 else "lie mostly"
        way_out = hint if mix_up else " Check that they belong to this scan."
        raise InputError(f"the {what} {amount} outside the image.{way_out}")
    if inside < 1:
        OUTSIDE_THE_IMAGE.notify(percent=100 * (1 - inside), what=what, hint=hint if mix_up else "")
