"""What a report's viewer is to show. Everything lies in one world space, on any grids."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from LesionSuiteLib.core.arrays import Positions
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.outlines import Outline
from LesionSuiteLib.core.volume import Image, MaskImage, Volume


@dataclass(frozen=True, eq=False)
class Layer:
    """Marks over a scan: the edges of lesions, bare outlines, crosses at RAS points, or a mask as paint.

    `labels` chooses among the lesions. Paint is cut to what is shown of the scan; all else is always seen.
    """

    name: str
    content: Lesions | Sequence[Outline] | Positions | MaskImage
    colour: str
    labels: Collection[int] | None = None
    on: bool = True


@dataclass(frozen=True, eq=False)
class View:
    """A scan with its layers, or the layers alone. Without a grey range in `window`, one is chosen."""

    title: str
    image: Image | None
    layers: Sequence[Layer] = ()
    window: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class CloseUp:
    """An enlargement of each view around RAS `positions`, in the slice that holds most of them."""

    title: str
    positions: Positions
    colour: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Viewer:
    """Views that scroll together through the slices of `grid`, which is that of the view `main`.

    `visits` says that the views are one head at several times, whose windows are then matched. `brain` is
    what may be shown of the main view; without it, only the surroundings of the marks are. The viewer opens
    where `focus` has most of its RAS positions, or else the close-ups or the marks have.
    """

    views: Sequence[View]
    grid: Volume
    main: int = 0
    plane: str = "auto"
    visits: bool = False
    brain: MaskImage | None = None
    focus: Positions | None = None
    close_ups: Sequence[CloseUp] = ()
    close_ups_title: str = ""


def close_up(lesions: Lesions, label: int, remark: str, colour: str) -> CloseUp:
    positions = lesions.labels.to_world(lesions.voxels[label])
    return CloseUp(f"{lesions.name(label)}: {remark}", positions, colour)
