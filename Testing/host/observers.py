"""VTK observers that end with the Qt object that they serve, as CTK's do."""

import weakref


def observe(subject, events, method):
    reference = weakref.WeakMethod(method)
    tags = [subject.AddObserver(event, lambda *_: (reference() or tuple)()) for event in events]
    method.__self__.destroyed.connect(lambda: [subject.RemoveObserver(tag) for tag in tags])
