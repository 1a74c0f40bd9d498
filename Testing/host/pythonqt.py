"""PySide6 objects behind PythonQt's manners: properties hide getters, and only listed names exist."""

import enum
import functools
import inspect
import sys
import threading
import weakref

import shiboken6
from PySide6 import QtCore, QtWidgets

from host import problems
from host.names import NAMES, names_of

# Overloads of Qt 5 that have another name in Qt 6.
_RENAMED = {"currentIndexChanged(QString)": "currentTextChanged"}
_wrappers = weakref.WeakValueDictionary()


class Constant(int):
    """An enumerator: a plain number to Python, which remembers its Qt 6 type."""

    def __new__(cls, member):
        constant = super().__new__(cls, member.value)
        constant.member = member
        return constant

    def __or__(self, other):
        return Constant(self.member | other.member)


def wrap(value):
    if isinstance(value, enum.Enum):
        return Constant(value)
    if isinstance(value, enum.EnumMeta):
        return type(value.__name__, (), {name: Constant(one) for name, one in value.__members__.items()})
    if isinstance(value, list | tuple):
        return tuple(map(wrap, value))
    if not isinstance(value, shiboken6.Shiboken.Object):
        return value
    wrapper = _wrappers.get(id(value))
    if wrapper is None:
        wrapper = object.__new__(offered(next(one for one in type(value).__mro__ if one.__name__ in NAMES)))
        _adopt(wrapper, value)
    return wrapper


def unwrap(value):
    if isinstance(value, Wrapper):
        return value._live()
    if isinstance(value, Constant):
        return value.member
    if type(value).__module__ == "numpy" and not isinstance(value, float | str):
        raise ValueError(f"PythonQt does not convert a numpy {type(value).__name__} reliably")
    return [unwrap(one) for one in value] if isinstance(value, list | tuple) else value


def _adopt(wrapper, target):
    # The target holds no reference back, so a parentless object dies with its last Python name.
    vars(wrapper).update(_target=target, _name=type(target).__name__)
    _wrappers[id(target)] = wrapper


@functools.cache
def members(kind):
    """Each reachable name of a PySide class, as "property", "signal", "constant" or "method"."""
    found = {}
    for listed in names_of(kind):
        name = listed.partition("(")[0]
        declared = issubclass(kind, QtCore.QObject) and kind.staticMetaObject.indexOfProperty(name) >= 0
        if name != listed:
            found[name] = "signal"
        elif name[0].isupper():
            found[name] = "constant"
        # PythonQt keeps QTimer's static singleShot, and hides the property of that name.
        elif (declared and name != "singleShot") or isinstance(getattr(kind, name, None), property):
            found[name] = "property"
        else:
            found[name] = "method"
    return found


def _absent(owner, name):
    return AttributeError(f"{owner} has no attribute named '{name}' (see Testing/host/names.py)")


def _called(function):
    def call(*arguments, **keywords):
        if keywords:
            raise ValueError("PythonQt takes no keyword arguments")
        return wrap(function(*map(unwrap, arguments)))

    return call


def _slot(function, count):
    """Give a function as many of a signal's arguments as it has parameters, defaulted ones too."""
    if inspect.isfunction(function) or inspect.ismethod(function):
        code = function.__code__
        if not code.co_flags & inspect.CO_VARARGS:
            count = min(count, code.co_argcount - inspect.ismethod(function))

    def deliver(*arguments):
        try:
            function(*map(wrap, arguments[:count]))
        except Exception:
            problems.record_exception(*sys.exc_info())

    # PySide chooses between clicked() and clicked(bool) by the parameters that it can see.
    return deliver if count != 1 else lambda first: deliver(first)


class _Signal:
    def __init__(self, owner, name):
        self._owner = owner
        self._signature = next(one for one in names_of(owner._kind) if one.startswith(name + "("))

    def connect(self, function):
        if self._signature.startswith("currentNodeChanged"):
            raise ValueError("currentNodeChanged is overloaded: connect it by its signature")
        return self._owner.connect(self._signature, function)


class _Class(type):
    def __getattr__(cls, name):
        kind = members(cls._kind).get(name)
        if name == "singleShot" and kind:
            return lambda delay, function: QtCore.QTimer.singleShot(delay, _slot(function, 0))
        if kind == "constant":
            return wrap(getattr(cls._kind, name))
        if kind == "method":
            return _called(getattr(cls._kind, name))
        raise _absent(cls.__name__, name)


class Wrapper(metaclass=_Class):
    _kind = object

    def __init__(self, *arguments, **keywords):
        if keywords:
            raise ValueError("PythonQt takes no keyword arguments")
        _adopt(self, self._kind(*map(unwrap, arguments)))

    def _live(self):
        if threading.current_thread() is not threading.main_thread():
            raise RuntimeError(f"a {self._name} was used outside the main thread")
        if not shiboken6.isValid(self._target):
            raise ValueError(f"Trying to use a destroyed {self._name} object")
        return self._target

    def __bool__(self):
        if issubclass(self._kind, QtWidgets.QLayout | QtWidgets.QMenu):
            raise TypeError(f"an empty {self._name} is false in PythonQt: compare it with None")
        return shiboken6.isValid(self._target)

    def __getattr__(self, name):
        if name.startswith("_"):
            raise _absent(type(self).__name__, name)
        target, kind = self._live(), members(self._kind).get(name)
        if kind == "property":
            own = isinstance(getattr(type(target), name, None), property)
            return wrap(getattr(target, name) if own else target.property(name))
        if kind == "signal":
            return _Signal(self, name)
        if kind == "constant":
            return getattr(type(self), name)
        if name == "findChildren" and kind:
            return lambda of: wrap(target.findChildren(getattr(QtWidgets, of)))
        if name == "findChild" and kind:
            return lambda of, called: wrap(target.findChild(getattr(QtWidgets, of), called))
        if kind == "method":
            return _called(getattr(target, name))
        if isinstance(target, QtCore.QObject) and name.encode() in target.dynamicPropertyNames():
            return wrap(target.property(name))
        raise _absent(self._name, name)

    def __setattr__(self, name, value):
        kind = members(self._kind).get(name)
        if kind == "property":
            self._assign(name, unwrap(value))
        elif kind is None and "_kind" not in vars(type(self)):
            vars(self)[name] = value
        else:
            raise AttributeError(f"'{name}' is no property of {self._name} (see Testing/host/names.py)")

    def _assign(self, name, value):
        target = self._live()
        if isinstance(getattr(type(target), name, None), property):
            setattr(target, name, value)
            return
        whole = isinstance(value, float) and type(target.property(name)) is int
        if not target.setProperty(name, int(value) if whole else value):
            raise AttributeError(f"property '{name}' of {self._name} does not accept {value!r}")

    def connect(self, signature, function):
        signature = signature.replace(" ", "")
        if signature not in names_of(self._kind):
            problems.record(f"{self._name} has no signal {signature}")
            return False
        name, _, types = signature[:-1].partition("(")
        signal = getattr(self._live(), _RENAMED.get(signature, name))
        signal.connect(_slot(function, len(types.split(",")) if types else 0))
        return True

    def delete(self):
        shiboken6.delete(self._live())


@functools.cache
def offered(kind):
    """The class that panels see in place of a PySide class."""
    return _Class(kind.__name__, (Wrapper,), {"_kind": kind})
