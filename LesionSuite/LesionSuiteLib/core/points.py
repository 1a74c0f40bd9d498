"""Named points in the world."""

from dataclasses import dataclass

import numpy as np

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError, notify
from LesionSuiteLib.core.volume import RAS_LPS, Volume


@dataclass(frozen=True, eq=False)
class Points:
    """Positions of shape (n, 3) in RAS mm. Points without names are numbered."""

    positions: Array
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


def check_on_image(positions: Array, image: Volume, what: str) -> None:
    """Refuse positions that miss the image, and give notice if only some do."""
    if len(positions) == 0:
        return
    inside = float(image.contains(positions).mean())
    mirrored = float(image.contains(positions * RAS_LPS).mean())
    mix_up = mirrored > 0.9 and mirrored > inside
    hint = (
        " They would fit with the first two axes reversed: RAS and LPS coordinates may be mixed up."
        " Save the file again with the right coordinate system."
    )
    if inside == 0 or (mix_up and inside < 0.5):
        amount = "lie" if inside == 0 else "lie mostly"
        way_out = hint if mix_up else " Check that they belong to this scan."
        raise InputError(f"the {what} {amount} outside the image.{way_out}")
    if inside < 1:
        notify(f"{100 * (1 - inside):.3g}% of the {what} lie outside the image.{hint if mix_up else ''}")
