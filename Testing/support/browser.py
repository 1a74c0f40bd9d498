"""A headless Chromium for pages on disk, driven through its DevTools pipe with real mouse and key events."""

import base64
import contextlib
import itertools
import json
import os
import shutil
import subprocess
import tempfile

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    " --disable-component-update --disable-sync --disable-smooth-scrolling --remote-debugging-pipe"
)
_KEY_CODES = {"ArrowLeft": 37, "ArrowUp": 38, "ArrowRight": 39, "ArrowDown": 40, "Enter": 13}


def chromium():
    """The browser's path, or None. The pipe needs a POSIX shell."""
    return (shutil.which("chromium") or shutil.which("chromium-browser")) if os.name == "posix" else None


@contextlib.contextmanager
def browser(width=1400, height=1000):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        flags = [
            *_FLAGS.split(),
            f"--user-data-dir={profile}",
            *(["--no-sandbox"] if os.geteuid() == 0 else []),
        ]
        # Chromium reads its commands from descriptor 3, and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", chromium(), *flags]
        with subprocess.Popen(
            [*command, "about:blank"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        ) as process:
            try:
                yield Page(process, width, height)
            finally:
                process.terminate()


class Page:
    """One tab. `problems` gathers errors of its script, and `requests` all else that it asks for."""

    def __init__(self, process, width, height):
        self._process, self._unread, self._count, self._session = process, b"", 0, {}
        self.problems, self.requests, self._loaded = [], [], False
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.send(f"{domain}.enable")
        self.resize(width, height)
        self.send("Emulation.setFocusEmulationEnabled", enabled=True)

    def send(self, method, **parameters):
        self._count += 1
        message = {"id": self._count, "method": method, "params": parameters, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while (reply := self._next()).get("id") != self._count:
            pass
        assert "error" not in reply, reply
        return reply["result"]

    def resize(self, width, height):
        self.send(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=height,
            deviceScaleFactor=1,
            mobile=False,
        )

    @contextlib.contextmanager
    def printing(self):
        """At the width of an A4 sheet within its margins."""
        size = self.value("[innerWidth, innerHeight]")
        self.send("Emulation.setEmulatedMedia", media="print")
        self.resize(688, 1000)
        try:
            yield
        finally:
            self.send("Emulation.setEmulatedMedia", media="")
            self.resize(*size)

    def open(self, path):
        self._loaded = False
        self.send("Page.navigate", url=path.resolve().as_uri())
        while not self._loaded:
            self._next()
        self.requests.remove(path.resolve().as_uri())

    def value(self, script):
        reply = self.send("Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def texts(self, selector):
        """The text of each such element that can be seen."""
        return self.value(
            f"[...document.querySelectorAll({json.dumps(selector)})]"
            ".filter(one => one.getClientRects().length && one.checkVisibility()).map(one => one.textContent)"
        )

    def box(self, selector):
        """The first such element's x, y, width and height in the window, once it is scrolled into view."""
        return self.value(
            f"(one => (one.scrollIntoView({{block: 'nearest'}}), one.getBoundingClientRect().toJSON()))"
            f"(document.querySelector({json.dumps(selector)}))"
        )

    def click(self, selector, across=0.5):
        for kind in ("mouseMoved", "mousePressed", "mouseReleased"):
            self._mouse(kind, selector, across, button="left", clickCount=1)

    def double_click(self, selector):
        """Twice at one point of the window, whatever the first click has moved."""
        x, y = self._point(selector, 0.5)
        for count, kind in itertools.product((1, 2), ("mousePressed", "mouseReleased")):
            self.send("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=count)

    def swipe(self, selector, right, up):
        x, y = self._point(selector, 0.5)
        for share in (0, 0.3, 0.6, 1):
            finger = {"x": x + share * right, "y": y - share * up}
            self.send(
                "Input.dispatchTouchEvent", type="touchMove" if share else "touchStart", touchPoints=[finger]
            )
        self.send("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])

    def wheel(self, selector, pixels):
        self._mouse("mouseWheel", selector, 0.5, deltaX=0, deltaY=pixels)
        self.value("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def key(self, key):
        code = _KEY_CODES.get(key) or ord(key.upper())
        for kind in ("keyDown", "keyUp"):
            self.send("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=code)

    def screenshot(self, selector=None):
        """A PNG of the window, or of one element."""
        if selector is None:
            return base64.b64decode(self.send("Page.captureScreenshot")["data"])
        box, down = self.box(selector), self.value("scrollY")
        clip = {key: box[key] for key in ("x", "width", "height")} | {"y": box["y"] + down, "scale": 1}
        return base64.b64decode(self.send("Page.captureScreenshot", clip=clip)["data"])

    def pdf(self):
        return base64.b64decode(self.send("Page.printToPDF", paperWidth=8.27, paperHeight=11.69)["data"])

    def _point(self, selector, across):
        box = self.box(selector)
        return box["x"] + across * box["width"], box["y"] + box["height"] / 2

    def _mouse(self, kind, selector, across, **more):
        x, y = self._point(selector, across)
        self.send("Input.dispatchMouseEvent", type=kind, x=x, y=y, **more)

    def _next(self):
        while b"\0" not in self._unread:
            part = self._process.stdout.read1(1 << 20)
            assert part, "the browser has stopped"
            self._unread += part
        text, _, self._unread = self._unread.partition(b"\0")
        message = json.loads(text)
        event, details = message.get("method"), message.get("params")
        self._loaded |= event == "Page.loadEventFired"
        if event in ("Runtime.exceptionThrown", "Log.entryAdded"):
            self.problems.append(details)
        if event == "Network.requestWillBeSent" and not details["request"]["url"].startswith("data:"):
            self.requests.append(details["request"]["url"])
        return message
