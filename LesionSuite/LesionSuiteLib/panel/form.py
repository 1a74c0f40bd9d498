"""The widgets of a `Parameters` class."""

from collections.abc import Callable, Collection
from decimal import Decimal
from typing import Any

import qt

from LesionSuiteLib.core.parameters import Parameters, Spec
from LesionSuiteLib.panel import controls
from LesionSuiteLib.panel.controls import Widget
from LesionSuiteLib.report.wording import heading

_UNBOUNDED = 10**9


class _Field:
    """One parameter's editor. A value that may be None has an "Automatic" box beside it."""

    def __init__(self, spec: Spec, edited: Callable[[], None]) -> None:
        self.spec = spec
        self.editor, self._property, signal = _editor(spec)
        self.editor.connect(signal, lambda: edited())
        self.widget, self.automatic = self.editor, None
        if spec.optional:
            self.automatic = qt.QCheckBox("Automatic")
            self.automatic.connect("toggled(bool)", lambda: edited())
            self.widget = controls.row(self.editor, self.automatic)
        self.widget.toolTip = f"<p>{spec.help.replace('<', '&lt;')}</p>"

    def value(self) -> Any:
        if self.automatic is not None and self.automatic.checked:
            return None
        return getattr(self.editor, self._property)

    def show(self, value: Any) -> None:
        if self.automatic is not None:
            with controls.silent(self.automatic):
                self.automatic.checked = value is None
            self.editor.enabled = value is not None
        if value is not None and value != getattr(self.editor, self._property):
            with controls.silent(self.editor):
                setattr(self.editor, self._property, value)


def _editor(spec: Spec) -> tuple[Widget, str, str]:
    """A widget, the property that holds its value, and the signal of a change."""
    if spec.kind is bool:
        return qt.QCheckBox(), "checked", "toggled(bool)"
    if spec.choices:
        box = qt.QComboBox()
        box.addItems(list(spec.choices))
        return box, "currentText", "currentIndexChanged(int)"
    if spec.kind is str:
        return qt.QLineEdit(), "text", "editingFinished()"
    low = -_UNBOUNDED if spec.low is None else spec.low
    high = _UNBOUNDED if spec.high is None else spec.high
    box = qt.QSpinBox() if spec.kind is int else qt.QDoubleSpinBox()
    if spec.kind is float:
        places = (-int(Decimal(str(number)).as_tuple().exponent) for number in (low, high, spec.default or 0))
        box.decimals = max(2, *places)
        box.singleStep = 0.01 if high - low <= 1 else 0.1 if high - low <= 20 else 1.0
    box.setRange(spec.kind(low), spec.kind(min(high, 2**31 - 1)))
    box.suffix = f" {spec.unit}" if spec.unit else ""
    box.keyboardTracking = False
    return box, "value", "valueChanged(int)" if spec.kind is int else "valueChanged(double)"


class ParameterForm:
    """A row for each parameter: those named in `main` go to `main_form`, the rest to `advanced_form`.

    `hidden` parameters get no row, and keep the values that `show` gave them.
    """

    def __init__(
        self,
        kind: type[Parameters],
        main_form: Widget,
        advanced_form: Widget,
        changed: Callable[[], None],
        *,
        main: Collection[str] = (),
        hidden: Collection[str] = (),
    ) -> None:
        self._kind, self._changed = kind, changed
        self._fields = {spec.name: self._field(spec) for spec in kind.specs() if spec.name not in hidden}
        for name, field in self._fields.items():
            title = heading(name.removesuffix("_" + field.spec.unit.lower()))
            (main_form if name in main else advanced_form).addRow(f"{title}:", field.widget)
        self.editors = {name: field.editor for name, field in self._fields.items()}
        self.automatic = {name: field.automatic for name, field in self._fields.items() if field.automatic}
        self.reset_button = controls.button("Restore defaults", self._reset)
        advanced_form.addRow(self.reset_button)
        self.show(kind().to_dict())

    def show(self, values: dict[str, Any]) -> None:
        self.values = values
        for name, field in self._fields.items():
            field.show(values[name])

    def _field(self, spec: Spec) -> _Field:
        return _Field(spec, lambda: self._edited(spec.name))

    def _edited(self, name: str) -> None:
        # The other values are not read back, since a spin box rounds them.
        self.show(self.values | {name: self._fields[name].value()})
        self._changed()

    def _reset(self) -> None:
        self.show(self._kind().to_dict())
        self._changed()
