"""Draws the icon of each module, and the extension's."""

import numpy as np
from PIL import Image, ImageDraw

from support.data import REPOSITORY

_SIZE, _DRAWN = 128, 1024
_TILE, _PALE, _ORANGE, _BLUE, _GREEN = "#1f2f46", "#e9eef5", "#ff9d2e", "#45b8ff", "#2fe0a0"


def _blob(x, y, radius, turn=0.0, bumps=0.11):
    """A lesion-like ring. Places and sizes are shares of the icon's side."""
    angle = np.linspace(0, 2 * np.pi, 240)
    reach = radius * (1 + bumps * (np.sin(3 * angle + turn) + 0.6 * np.cos(2 * angle - turn)))
    return [tuple(one) for one in _DRAWN * np.c_[x + reach * np.cos(angle), y + reach * np.sin(angle)]]


def _ring(pen, points, colour, width=0.045):
    half = width * _DRAWN / 2
    for x, y in points:
        pen.ellipse([x - half, y - half, x + half, y + half], colour)


def _suite(pen):
    pen.ellipse([_DRAWN * part for part in (0.17, 0.1, 0.83, 0.9)], _PALE)
    pen.line([_DRAWN * part for part in (0.5, 0.09, 0.5, 0.91)], _TILE, _DRAWN // 36)
    for number, (x, y, radius) in enumerate([(0.35, 0.39, 0.095), (0.65, 0.6, 0.105), (0.38, 0.69, 0.055)]):
        pen.polygon(_blob(x, y, radius, number), _ORANGE)


def _macc(pen):
    pen.polygon(_blob(0.5, 0.5, 0.11), _PALE)
    _ring(pen, _blob(0.5, 0.5, 0.22), _ORANGE, 0.06)
    _ring(pen, _blob(0.5, 0.5, 0.34), _BLUE, 0.03)


def _clusterize(pen):
    pen.polygon(_blob(0.34, 0.36, 0.19), _BLUE)
    pen.polygon(_blob(0.72, 0.32, 0.12, 2), _GREEN)
    pen.polygon(_blob(0.58, 0.68, 0.18, 1), _ORANGE)
    _ring(pen, _blob(0.58, 0.68, 0.18, 1), _PALE)


def _parzen(pen):
    pen.polygon(_blob(0.5, 0.5, 0.31, 1), "#56657c")
    _ring(pen, _blob(0.5, 0.5, 0.31, 1), _ORANGE, 0.055)
    pen.polygon(_blob(0.5, 0.5, 0.08, bumps=0), _GREEN)


def _rim(pen):
    pen.polygon(_blob(0.5, 0.5, 0.37, 2, 0.05), _PALE)
    _ring(pen, _blob(0.5, 0.5, 0.24, 2, 0.05), _TILE, 0.09)
    pen.polygon(_blob(0.5, 0.5, 0.195, 2, 0.05), _ORANGE)


def _icon(draw):
    image = Image.new("RGBA", (_DRAWN, _DRAWN))
    pen = ImageDraw.Draw(image)
    pen.rounded_rectangle([0, 0, _DRAWN - 1, _DRAWN - 1], _DRAWN // 6, _TILE)
    draw(pen)
    return image.resize((_SIZE, _SIZE), Image.Resampling.LANCZOS)


def main():
    modules = {
        "LesionSuite": _suite,
        "MACCPropagate": _macc,
        "ClusterizeSeg": _clusterize,
        "SeedParzen": _parzen,
        "RimDetect": _rim,
    }
    files = {f"{name}/Resources/Icons/{name}.png": draw for name, draw in modules.items()}
    for name, draw in (files | {"docs/images/icon.png": _suite}).items():
        (REPOSITORY / name).parent.mkdir(parents=True, exist_ok=True)
        _icon(draw).save(REPOSITORY / name, optimize=True)
