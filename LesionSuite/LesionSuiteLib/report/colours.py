"""The colours of reports and panels."""

from LesionSuiteLib.core.lesions import Colour

# For marks over a scan: bright on grey, and distinct to readers with a colour deficiency.
ORANGE, BLUE, GREEN, YELLOW, PINK = "#ff9d2e", "#45b8ff", "#2fe0a0", "#f5e642", "#ff6fb5"
# For plots on white paper.
INK, ACCENT, MUTED = "#2f6db3", "#d9730d", "#7a8591"


def to_rgb(colour: str) -> Colour:
    red, green, blue = bytes.fromhex(colour[1:])
    return red / 255, green / 255, blue / 255


def to_hex(colour: Colour) -> str:
    return "#" + bytes(round(255 * part) for part in colour).hex()
