"""Simple plots as SVG, which take far less time to make than matplotlib takes to import."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.report.colours import INK, MUTED

# In the SVG's own units, in which text is 12 high and a letter about 7 wide.
_WIDTH, _HEIGHT, _TOP, _RIGHT, _BOTTOM = 440, 290, 26, 418, 245
_LETTER = 7
_ROUND_STEPS = (1, 2, 5, 10)
_MOST_STEPS = 6


@dataclass(frozen=True)
class Axis:
    """A range, and its ticks' texts by value. `scale` bends it, as a square root does."""

    title: str
    low: float
    high: float
    ticks: Mapping[float, str]
    scale: Callable[[Array], Array] = np.asarray

    def share(self, values: ArrayLike) -> Array:
        low, high = self.scale(np.array([self.low, self.high], float))
        return np.asarray((self.scale(np.atleast_1d(np.asarray(values, float))) - low) / (high - low))


def round_axis(title: str, values: ArrayLike, *, whole: bool = False) -> Axis:
    """An axis that holds the values, between round ticks. Those of a count are `whole`."""
    known = np.ravel(values).astype(float)
    known = known[np.isfinite(known)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    high = high if high - low > 1e-9 * max(abs(low), 1) else low + 1
    least = max((high - low) / _MOST_STEPS, whole)
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(decade * one for one in _ROUND_STEPS if decade * one >= least)
    ticks = [step * n for n in range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)]
    return Axis(title, ticks[0], ticks[-1], {tick: f"{tick:g}" for tick in ticks})


def svg(width: float, height: float, parts: Sequence[str]) -> str:
    return f'<svg viewBox="0 0 {width} {height}" role="img">{"".join(parts)}</svg>'


def text(
    x: float, y: float, words: str, anchor: str = "middle", colour: str = "#1c2530", turn: int = 0
) -> str:
    place = f'transform="translate({x:.1f} {y:.1f}) rotate({turn})"'
    return f'<text {place} text-anchor="{anchor}" fill="{colour}">{escape(words)}</text>'


def polyline(x: ArrayLike, y: ArrayLike, colour: str, width: float = 1.5, more: str = "") -> str:
    path = "L".join(f"{a:.1f} {b:.1f}" for a, b in _pairs(x, y))
    return f'<path d="M{path}" fill="none" stroke="{colour}" stroke-width="{width}" {more}/>' if path else ""


def dots(x: ArrayLike, y: ArrayLike, colour: str, size: float = 6) -> str:
    path = "".join(f"M{a:.1f} {b:.1f}h0" for a, b in _pairs(x, y))
    return f'<path d="{path}" stroke="{colour}" stroke-width="{size}" stroke-linecap="round" opacity=".8"/>'


class Axes:
    """Two axes, and what is plotted between them. What has a `name` enters the legend."""

    def __init__(self, x: Axis, y: Axis) -> None:
        self._x, self._y = x, y
        self._left = _LETTER * max(map(len, y.ticks.values()), default=0) + (30 if y.title else 10)
        self._parts: list[str] = []
        self._legend: dict[str, str] = {}

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str = INK,
        *,
        name: str = "",
        dashed: bool = False,
        title: str = "",
    ) -> None:
        more = 'stroke-dasharray="5 4"' if dashed else ""
        path = polyline(*self._placed(x, y), colour, more=more)
        self._add(f"<g><title>{escape(title)}</title>{path}</g>" if title else path, name, colour)

    def level(self, y: float, colour: str = MUTED, *, dashed: bool = False) -> None:
        self.line([self._x.low, self._x.high], [y, y], colour, dashed=dashed)

    def dots(self, x: ArrayLike, y: ArrayLike, colour: str = INK, *, name: str = "", size: float = 6) -> None:
        self._add(dots(*self._placed(x, y), colour, size), name, colour)

    def bar(
        self, x: tuple[float, float], y: tuple[float, float], colour: str = INK, *, name: str = ""
    ) -> None:
        """A rectangle between two values of each axis."""
        (left, right), (low, high) = self._placed(x, y)
        path = f"M{left:.1f} {low:.1f}H{right:.1f}V{high:.1f}H{left:.1f}z"
        self._add(f'<path d="{path}" fill="{colour}" stroke="#fff"/>', name, colour)

    def svg(self) -> str:
        left, parts = self._left, []
        across, down = self._placed(list(self._x.ticks), list(self._y.ticks))
        for y, words in zip(down, self._y.ticks.values(), strict=True):
            parts += [polyline([left, _RIGHT], [y, y], "#e9edf1", 1), text(left - 6, y + 4, words, "end")]
        crowded = _LETTER * sum(len(words) + 1 for words in self._x.ticks.values()) > _RIGHT - left
        for x, words in zip(across, self._x.ticks.values(), strict=True):
            parts.append(polyline([x, x], [_BOTTOM, _BOTTOM + 4], MUTED, 1))
            parts.append(text(x, _BOTTOM + 17, words, "end" if crowded else "middle", turn=-25 * crowded))
        parts += [*self._parts, polyline([left, left, _RIGHT], [_TOP, _BOTTOM, _BOTTOM], MUTED, 1)]
        parts.append(text((left + _RIGHT) / 2, _HEIGHT - 8, self._x.title))
        parts.append(text(13, (_TOP + _BOTTOM) / 2, self._y.title, turn=-90))
        for name, colour in self._legend.items():
            parts += [dots([left + 4], [9], colour, 9), text(left + 12, 13, name, "start")]
            left += _LETTER * len(name) + 22
        return svg(_WIDTH, _HEIGHT, parts)

    def _add(self, part: str, name: str, colour: str) -> None:
        self._parts.append(part)
        if name:
            self._legend[name] = colour

    def _placed(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        return (
            self._left + (_RIGHT - self._left) * self._x.share(x),
            _BOTTOM - (_BOTTOM - _TOP) * self._y.share(y),
        )


def _pairs(x: ArrayLike, y: ArrayLike) -> list[list[float]]:
    pairs = np.column_stack([x, y])
    return list(pairs[np.isfinite(pairs).all(axis=1)].tolist())
