"""Headless Chromium, driven through its DevTools pipe."""

import base64
import json
import os
import select
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress

import pytest

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--mute-audio"),
    *("--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND", "--remote-debugging-pipe"),
]
PATIENCE_SECONDS = 120


class Tab:
    def __init__(self, process):
        self._process, self._unread = process, b""
        self._session, self._calls, self._events = {}, 0, []
        self._width = 1280

    def open(self, path):
        if self._session:
            self._call("Page.close")
            self._session = {}
        target = self._call("Target.createTarget", url="about:blank")
        self._session = self._call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self._call(f"{domain}.enable")
        self._resize(900)
        self._events.clear()
        self._call("Page.navigate", url=path.as_uri())
        while not self._seen("Page.loadEventFired"):
            self._events.append(self._receive())

    def evaluate(self, expression):
        options = {"awaitPromise": True, "returnByValue": True, "userGesture": True}
        answer = self._call("Runtime.evaluate", expression=expression, **options)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def emulate(self, *, width=1280, scheme="light"):
        self._width = width
        self._resize(900)
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self._call("Emulation.setEmulatedMedia", features=features)
        self.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")

    def click(self, selector, across=0.5, down=0.5):
        """With the mouse, at those fractions of the element's width and height."""
        box = self.evaluate(f"""(() => {{
            const element = document.querySelector({json.dumps(selector)});
            element.scrollIntoView({{block: "center"}});
            return element.getBoundingClientRect().toJSON(); }})()""")
        place = {"x": box["x"] + across * box["width"], "y": box["y"] + down * box["height"]}
        for kind in ("mousePressed", "mouseReleased"):
            self._call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)

    def press(self, *keys):
        for key in keys:
            text = {"text": key} if len(key) == 1 else {}
            self._call("Input.dispatchKeyEvent", type="keyDown", key=key, **text)
            self._call("Input.dispatchKeyEvent", type="keyUp", key=key)

    def download(self, selector, folder):
        """Click, wait until the file that this saves is in `folder`, and give its path."""
        options = {"behavior": "allow", "downloadPath": str(folder)}
        self._call("Page.setDownloadBehavior", **options)
        self._events = [e for e in self._events if "download" not in e.get("method", "")]
        self.click(selector)
        while not any(e["state"] == "completed" for e in self._seen("Page.downloadProgress")):
            self._events.append(self._receive())
        return folder / self._seen("Page.downloadWillBegin")[-1]["suggestedFilename"]

    def reload(self):
        self._events.clear()
        self._call("Page.reload")
        while not self._seen("Page.loadEventFired"):
            self._events.append(self._receive())

    def errors(self):
        """Uncaught exceptions, and what the browser complains of, such as a refused request."""
        entries = [event["entry"] for event in self._seen("Log.entryAdded")]
        complaints = [entry for entry in entries if entry["level"] == "error"]
        return self._seen("Runtime.exceptionThrown") + complaints

    def requests(self):
        urls = [event["request"]["url"] for event in self._seen("Network.requestWillBeSent")]
        return [url for url in urls if not url.startswith("data:")]

    def screenshot(self, path):
        """The whole page. The players take a moment to lay out their buttons after a resize."""
        self._resize(self.evaluate("document.documentElement.scrollHeight"))
        self.evaluate("new Promise(done => setTimeout(done, 500))")
        path.write_bytes(base64.b64decode(self._call("Page.captureScreenshot")["data"]))

    def _resize(self, height):
        size = {"width": self._width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self._call("Emulation.setDeviceMetricsOverride", **size)

    def _seen(self, method):
        return [event["params"] for event in self._events if event.get("method") == method]

    def _call(self, method, **params):
        self._calls += 1
        request = {"id": self._calls, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        while (message := self._receive()).get("id") != self._calls:
            self._events.append(message)
        assert "error" not in message, message
        return message["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            ready, _, _ = select.select([self._process.stdout], [], [], PATIENCE_SECONDS)
            assert ready, "Chromium does not answer"
            chunk = self._process.stdout.read(1 << 20)
            assert chunk, "Chromium has quit"
            self._unread += chunk
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)


@contextmanager
def opened(page, profile):
    """A tab that has loaded `page`. Skips the test where there is no Chromium."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium or os.name != "posix":
        pytest.skip("chromium is not on PATH")
    command = [chromium, *FLAGS, f"--user-data-dir={profile}"]
    if os.geteuid() == 0:
        command.append("--no-sandbox")  # It does not start as root otherwise.
    # Chromium reads commands from descriptor 3 and answers on 4.
    rewired = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >&2', "sh", *command]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(rewired, **pipes, start_new_session=True) as process:
        try:
            tab = Tab(process)
            tab.open(page)
            yield tab
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
