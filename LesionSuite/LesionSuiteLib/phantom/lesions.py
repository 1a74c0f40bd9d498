"""Simulated lesions: where they lie, and how they change between visits."""

from dataclasses import dataclass, replace

import numpy as np

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.phantom.anatomy import QUICK_HEAD, HeadModel, ellipsoid, waves


@dataclass(frozen=True)
class Blob:
    """An uneven ellipsoid, turned by `angle` radians about the head's long axis.

    `contrast` scales its departure from white matter, and `edge_mm` is the width of its edge.
    """

    label: int
    centre: tuple[float, ...]
    radii: tuple[float, ...]
    angle: float = 0.0
    contrast: float = 1.0
    edge_mm: float = 1.0

    @property
    def reach_mm(self) -> float:
        return 1.5 * max(self.radii) + self.edge_mm

    def distance(self, points: Array) -> Array:
        """Signed distance of points, shape (3, ...), in mm."""
        x, y, z = (axis - middle for axis, middle in zip(points, self.centre, strict=True))
        cos, sin = float(np.cos(self.angle)), float(np.sin(self.angle))
        local = np.stack([cos * x + sin * y, cos * y - sin * x, z])
        size = min(self.radii)
        return np.asarray(
            ellipsoid(local, (0, 0, 0), self.radii) + 0.1 * size * waves(local, 3 * size, self.label, 4)
        )


def place_lesions(
    seed: int,
    count: int,
    *,
    radius_mm: tuple[float, float] = (2.5, 6.5),
    beside: tuple[Blob, ...] = (),
    head: HeadModel = QUICK_HEAD,
) -> tuple[Blob, ...]:
    """Up to `count` separate lesions in the white matter of head `seed`, clear of those `beside` them."""
    random = np.random.default_rng([seed, len(beside)])
    places = random.uniform((-48, -62, -14), (48, 62, 40), (400 * count + 1, 3))
    shape = head.shapes(places.T, seed)
    room = np.minimum.reduce([-shape["white"], shape["ventricles"], shape["nuclei"]])
    # Lesions favour the white matter around the ventricles.
    order = np.argsort(shape["ventricles"] + random.exponential(25, len(places)))
    blobs = list(beside)
    for radius in sorted(
        np.exp(random.uniform(np.log(radius_mm[0]), np.log(radius_mm[1]), count)).tolist(), reverse=True
    ):
        free = room > 0.8 * radius + 1
        for blob in blobs:
            free &= np.linalg.norm(places - blob.centre, axis=1) > 1.25 * (1.3 * radius + max(blob.radii)) + 3
        if free.any():
            stretch = random.uniform(1, 1.3)
            blobs.append(
                Blob(
                    label=max((blob.label for blob in blobs), default=0) + 1,
                    centre=tuple(places[order[free[order].argmax()]].tolist()),
                    radii=(radius * stretch, radius / stretch, radius),
                    angle=random.uniform(0, np.pi),
                    contrast=random.uniform(0.75, 1.1),
                    edge_mm=random.uniform(0.6, 1.6),
                )
            )
    return tuple(blobs[len(beside) :])


def follow_up(blobs: tuple[Blob, ...], seed: int, head: HeadModel = QUICK_HEAD) -> tuple[Blob, ...]:
    """The next visit: of every seven lesions one grows and one shrinks; the last resolves; two are new."""
    growth = {3: 1.25, 5: 0.78}
    kept = tuple(
        replace(blob, radii=tuple(radius * growth.get(blob.label % 7, 1.0) for radius in blob.radii))
        for blob in blobs[:-1]
    )
    return kept + place_lesions(seed, 2, radius_mm=(3.2, 4.2), beside=blobs, head=head)
