"""A real server and a real browser, for tests, benchmarks and screenshots.

with serve() as server, chromium() as browser:
    app = App(browser, server.url, dark=True).open("mask")
    app.page.screenshot(path="mask.png")
"""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from playwright.sync_api import TimeoutError as BrowserTimeout
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).resolve().parents[2]
# A busy machine can be several times slower; speed is for the benchmarks.
PATIENCE_MS = int(os.environ.get("DSW_PATIENCE_MS", 180_000))

expect.set_options(timeout=PATIENCE_MS)

# Resolves once the script has ended and nothing on the page has changed for a moment.
_IDLE = """([quiet, patience]) => new Promise((resolve, reject) => {
  const started = performance.now();
  let changed = started;
  const observer = new MutationObserver(() => (changed = performance.now()));
  observer.observe(document.body, { subtree: true, childList: true });
  const timer = setInterval(() => {
    const now = performance.now();
    const busy = !document.querySelector("[data-test-script-state=notRunning] h1")
      || document.querySelector("[data-stale=true], [data-testid=stSkeleton]");
    if (busy) changed = now;
    if (now - changed < quiet && now - started < patience) return;
    clearInterval(timer);
    observer.disconnect();
    busy ? reject(new Error("The page is still busy")) : resolve();
  }, 20);
})"""


class Server(NamedTuple):
    url: str
    pid: int


@contextmanager
def serve(command=(sys.executable, "-m", "streamlit", "run", "app.py"), cwd=ROOT, options=()):
    """A cold server on a free port of 127.0.0.1."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    local = ["--server.address=127.0.0.1", f"--server.port={port}", "--server.headless=true"]
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(
            [*command, *options, *local, "--browser.gatherUsageStats=false"],
            cwd=cwd,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            stdout=log,
            stderr=subprocess.STDOUT,
        )
        try:
            _wait_for(port, process)
            yield Server(f"http://127.0.0.1:{port}", process.pid)
        finally:
            process.terminate()
            try:
                process.wait(5)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
            log.seek(0)
            if "Traceback" in (output := log.read()) or process.returncode > 0:
                print(output, file=sys.stderr)


def _wait_for(port, process):
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while process.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.1)
    raise RuntimeError("The server did not start.")


@contextmanager
def chromium(*flags):
    """The Chromium on the PATH, or else the one from `playwright install chromium`."""
    found = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=found, args=["--disable-gpu", "--disable-quic", *flags]
        )
        yield browser
        browser.close()


class App:
    """One person's tab. Each action waits until the page has settled and shows no exception."""

    def __init__(self, browser, url, size=(1366, 768), dark=False, beside=None):
        """The tab has a browser profile of its own, unless it opens `beside` another App."""
        self.context = beside.context if beside else browser.new_context(reduced_motion="reduce")
        self.context.set_default_timeout(PATIENCE_MS)
        self.page = self.context.new_page()
        self.main = self.page.get_by_test_id("stMain")
        self.sidebar = self.page.get_by_test_id("stSidebar")
        self.page.on("request", lambda request: self.requested.append(request.url))
        self.reset(url, size, dark)

    def reset(self, url, size=(1366, 768), dark=False):
        self.url, self.requested = url, []
        self.page.set_viewport_size({"width": size[0], "height": size[1]})
        self.page.emulate_media(color_scheme="dark" if dark else "light")
        return self

    def close(self):
        self.context.close()

    def idle(self, quiet_ms=250):
        self.page.evaluate(_IDLE, [quiet_ms, PATIENCE_MS])
        assert self.page.get_by_test_id("stException").all_inner_texts() == []
        return self

    def outside_requests(self):
        return [url for url in self.requested if not url.startswith((self.url, "data:", "blob:"))]

    def open(self, address=""):
        """Load an address afresh, as a new tab would."""
        if self.page.url.startswith("http"):
            self.page.evaluate("sessionStorage.clear()")
        self.page.goto(f"{self.url}/{address}")
        expect(self.page.get_by_test_id("stSidebarNav")).to_be_visible()
        return self.idle()

    def reload(self):
        self.page.reload()
        return self.idle()

    def go(self, title):
        """Move to another page of the same session."""
        self.page.get_by_test_id("stSidebarNav").get_by_text(title, exact=True).click()
        expect(self.page.locator("h1")).to_have_text(title)
        return self.idle()

    def widget(self, key):
        """The keys of widgets that show a value kept elsewhere end in a dash and a number."""
        return self.page.locator(f".st-key-{key}, [class*='st-key-{key}-']")

    def click(self, name, within=None):
        """Press the button, pill, segment, tab or expander that shows this text."""
        controls = (within or self.page).locator("button, [role=tab], summary, label")
        controls = controls.filter(has=self.page.get_by_text(name, exact=True))
        controls.filter(visible=True).first.click()
        return self.idle()

    def choose(self, label, option):
        box = self.page.get_by_test_id("stSelectbox").filter(
            has=self.page.get_by_test_id("stWidgetLabel").get_by_text(label, exact=True)
        )
        return self.pick(box, self.page.get_by_role("option", name=option, exact=True))

    def pick(self, box, option):
        """Scrolling closes an open list, as when an expander is still unfolding. So try again."""
        deadline, timeout_ms = time.monotonic() + PATIENCE_MS / 1000, 1000
        while True:
            if not option.is_visible():
                box.get_by_role("combobox").click()
            try:
                option.click(timeout=timeout_ms)
                return self.idle()
            except BrowserTimeout:
                if time.monotonic() > deadline:
                    raise
                timeout_ms *= 2

    def fill(self, label, value):
        box = self.page.locator("input").and_(self.page.get_by_label(label, exact=True))
        box.fill(str(value))
        box.press("Enter")
        return self.idle()

    def upload(self, *paths, within=None):
        """Give files to the first uploader on the page, or `within` a part of it."""
        uploader = (within or self.main).locator("input[type=file]").first.element_handle()
        uploader.set_input_files(paths)
        # A drop zone is replaced by an empty one once the server has taken its files.
        self.page.wait_for_function("(input) => !input.isConnected", arg=uploader)
        return self.idle()

    def download(self, name):
        """Press a download button and return the path of the file."""
        buttons = self.page.get_by_role("button", name=name).filter(visible=True)
        if not name.startswith("Download plot"):
            buttons = buttons.and_(self.page.locator(":not(.modebar-btn)"))
        with self.page.expect_download() as download:
            buttons.first.click()
        return Path(download.value.path())

    def map_point(self, x, y):
        """The pixel at shares of the canvas's width and height, from its bottom left corner."""
        box = self.page.locator(".map[data-tool]").bounding_box()
        return box["x"] + x * box["width"], box["y"] + (1 - y) * box["height"]

    def drag(self, *points, settle=True):
        """Drag the mouse through (x, y) points of the canvas; see `map_point`."""
        first, *others = (self.map_point(*point) for point in points)
        self.page.mouse.move(*first)
        self.page.mouse.down()
        for pixel in others:
            self.page.mouse.move(*pixel, steps=3)
        self.page.mouse.up()
        return self.strokes_received().idle() if settle else self

    def strokes_received(self):
        frame = self.page.locator(".map[data-tool]")
        expect(frame).to_have_attribute("data-done", frame.get_attribute("data-sent"))
        return self
