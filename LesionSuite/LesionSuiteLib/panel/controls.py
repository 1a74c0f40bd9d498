"""Small widgets in the panels' style."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import ctk
import qt

Widget = Any  # a PythonQt widget or layout
# In pixels. A result must fit the side panel of a screen that is 768 high.
_GAP = 3


def label(text: str = "", style: str = "") -> Widget:
    """Wrapped text that is never read as HTML, since it may hold a user's names."""
    widget = qt.QLabel(text)
    widget.textFormat = qt.Qt.PlainText
    widget.wordWrap = True
    # A long path has no place to wrap, and would widen Slicer's whole side panel.
    widget.minimumWidth = 1
    widget.styleSheet = style
    widget.textInteractionFlags = qt.Qt.TextSelectableByMouse
    return widget


def say(widget: Widget, text: str) -> None:
    """Set a label's text; an empty one takes no room."""
    widget.text = text
    widget.visible = bool(text)


def button(text: str, action: Callable[[], object], tip: str = "") -> Widget:
    widget = qt.QPushButton(text)
    widget.toolTip = tip

    def press() -> None:
        # If the action disabled it, the focus would pass on to a field, which takes the panel's keys.
        widget.clearFocus()
        action()

    widget.connect("clicked()", press)
    return widget


def row(*widgets: Widget) -> Widget:
    """Widgets side by side, as one."""
    holder = qt.QWidget()
    layout = qt.QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(_GAP)
    for widget in widgets:
        layout.addWidget(widget)
    return holder


def column() -> Widget:
    """A layout of widgets below each other, without margins."""
    layout = qt.QVBoxLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(_GAP)
    return layout


def colour_key(colours: Mapping[str, str]) -> Widget:
    """Each name on its colour, which is given as "#rrggbb"."""
    style = "background: {}; color: black; padding: 2px; border: 1px solid gray"
    return row(*(label(name, style.format(colour)) for name, colour in colours.items()))


def section(title: str, parent: Widget, *, collapsed: bool = False) -> tuple[Widget, Widget]:
    """A collapsible section at the end of the layout `parent`, and the form layout inside it."""
    box = ctk.ctkCollapsibleButton()
    box.text, box.collapsedHeight = title, 0
    # Left as it is, a section forces the side panel as wide as its contents would like to be.
    box.setSizePolicy(qt.QSizePolicy.Preferred, qt.QSizePolicy.Preferred)
    parent.addWidget(box)
    form = qt.QFormLayout(box)
    form.setSpacing(_GAP)
    form.setContentsMargins(_GAP, _GAP, _GAP, _GAP)
    box.collapsed = collapsed
    return box, form


def set_row_visible(form: Widget, field: Widget, visible: bool) -> None:
    """Show or hide a field of a form layout with its label."""
    field.visible = visible
    form.labelForField(field).visible = visible


@contextmanager
def silent(widget: Widget) -> Iterator[None]:
    """Change a widget without it telling anyone."""
    earlier = widget.blockSignals(True)
    try:
        yield
    finally:
        widget.blockSignals(earlier)
