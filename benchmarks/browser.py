"""How quickly the pages answer, from click to paint in Chromium, and how the server holds up.

Run `python -m benchmarks.browser`, or name some of: fit, terrain, strokes, large, memory, crowd.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from numpy.random import default_rng
from playwright.sync_api import Browser, Locator, expect

import dsw_core as dsw
from benchmarks.browser_clock import seconds
from benchmarks.tables import machine, print_table
from dsw_core import examples
from dsw_core.base.number_format import with_error
from tests.browser.harness import App, Server, chromium, serve
from tests.support.shared_data import DATA

Row = tuple[str, str, str]

REPEATS = 5
SRTM_TILE = DATA / "files" / "N43E007.hgt.zip"
TABS = ("Variogram", "Roughness", "Checks", "Periodogram")
ESTIMATES = """document.querySelector("[data-cell='Tapered/rho']")
    && document.querySelector(".st-key-fit_spectrum .scatterlayer path")"""
QUOTED = """document.querySelector("[data-cell='Refined/nu']:not(.pending)")
    && document.querySelector(".st-key-fit_words").innerText.includes("model")
    && !document.querySelector(".st-key-fit_words").innerText.includes("Testing")"""
FOUND = """document.querySelector("[data-cell='Refined/rho_2']:not(.pending)")"""
ERRORS = """document.querySelector("[data-cell='Tapered/rho']:not(.pending)")"""
STROKE = """((map) => map.dataset.done === map.dataset.sent)(
    [...document.querySelectorAll("[class*=_canvas] div")]
        .find((host) => host.shadowRoot).shadowRoot.querySelector(".map"))"""


def timing(what: str, target: str, times: Sequence[float]) -> Row:
    spread = f" ({min(times):.2f} to {max(times):.2f})" if len(times) > 1 else ""
    return what, target, f"{statistics.median(times):.2f} s{spread}"


def fit(browser: Browser, server: Server, _folder: Path) -> Iterator[Row]:
    """Each visit is a new session, so nothing is cached. The first also imports the modules."""
    cold, *visits = (visit_fit(App(browser, server.url).open()) for _ in range(1 + REPEATS))
    for who, times in ("a cold server", [cold]), ("a new visitor", visits):
        yield timing(
            f"Fit, {who}: four estimates and the plot", "1.5 s", [t["shown"] for t in times]
        )
        yield timing(f"Fit, {who}: all errors", "last", [t["errors"] for t in times])
    for tab in TABS:
        yield timing(f"Fit: the {tab} tab", "0.5 s", [t[tab] for t in visits])
    yield timing("Fit: another method in a plot", "0.5 s", [t["method"] for t in visits])


def visit_fit(app: App) -> dict[str, float]:
    times = seconds(app.page, partial(app.go, "Fit"), shown=ESTIMATES, errors=ERRORS)
    times |= {tab: settled(app, partial(app.click, tab)) for tab in TABS}
    times["method"] = settled(app, partial(app.choose, "Method shown", "Standard"))
    app.close()
    return times


def terrain(browser: Browser, server: Server, folder: Path) -> Iterator[Row]:
    """From the click on Fit to the quoted column with its errors and verdict, on real terrain."""
    example = examples.JACKSBORO.load()
    cloud = dsw.simulate(dsw.Matern(1, 12, 1.5), example.shape, seed=0).values
    cases = {
        "Jacksboro": (example, None, "2 s"),
        "it under 30% cloud": (example, cloud < np.quantile(cloud, 0.7), "2 s"),
        "it with 2% of cells hidden": (example, default_rng(0).random(example.shape) > 0.02, "2 s"),
    }
    if SRTM_TILE.exists():
        tile = dsw.read(SRTM_TILE)
        cases[f"the land of {SRTM_TILE.name}"] = tile, tile.values > 0, "10 s"
    for name, (field, keep, target) in cases.items():
        path = folder / "terrain.nc"
        (field if keep is None else field.masked(keep)).to_xarray().to_netcdf(path)
        times = [time_answer(App(browser, server.url), path) for _ in range(REPEATS)]
        yield timing(f"Fit: quoted answer and verdict, {name}", target, times)
    times = [time_search(App(browser, server.url)) for _ in range(REPEATS)]
    yield timing("Find a model on Jacksboro", "5 s", times)


def time_answer(app: App, path: Path) -> float:
    app.open().click("Upload").upload(path)
    return time_until(app, app.page.get_by_role("link", name="Fit", exact=True), QUOTED)


def time_search(app: App) -> float:
    """The click comes with the verdict, before the page has tried other models unasked."""
    app.open().click("Try real terrain: Jacksboro")
    app.page.get_by_role("link", name="Fit", exact=True).click()
    app.page.wait_for_function(QUOTED)
    return time_until(app, app.widget("find_model").get_by_role("button").first, FOUND)


def time_until(app: App, control: Locator, condition: str) -> float:
    """The page is left then, so that its later work slows no other visit."""

    def click() -> None:
        control.click()
        app.page.wait_for_function("'met' in clock.met", polling=50)

    elapsed = seconds(app.page, click, met=condition)["met"]
    app.go("Mask").close()
    return elapsed


def settled(app: App, action: partial[App]) -> float:
    return seconds(app.page, action)["settled"]


def strokes(browser: Browser, server: Server, _folder: Path) -> Iterator[Row]:
    app = App(browser, server.url).open("mask")
    yield from stroke_timings(app, "Mask", "0.5 s")
    app.close()


def stroke_timings(app: App, title: str, target: str) -> Iterator[Row]:
    paths = [((x, 0.1), (x + 0.1, 0.5), (x, 0.9)) for x in np.linspace(0.1, 0.8, REPEATS)]
    times = [seconds(app.page, partial(app.drag, *path), mask=STROKE) for path in paths]
    yield timing(f"{title}: a stroke, as cells from the server", target, [t["mask"] for t in times])
    yield timing(f"{title}: a stroke, with both plots", target, [t["settled"] for t in times])


def large(browser: Browser, server: Server, folder: Path) -> Iterator[Row]:
    path = write_field(folder, 0, 4096)
    shown = """[...document.querySelectorAll(".st-key-field_map .xtick")]
        .some((tick) => tick.textContent === "4000")"""
    uploads = []
    for visit in range(REPEATS):
        app = App(browser, server.url).open().click("Upload")
        uploads.append(seconds(app.page, partial(app.upload, path), map=shown))
        if visit < REPEATS - 1:
            app.close()
    yield timing("4096²: upload 67 MB, read, and map", "2 s", [t["map"] for t in uploads])
    yield timing("4096²: also histogram and checks", "progress", [t["settled"] for t in uploads])
    yield timing("4096²: open Mask", "2 s", [settled(app, partial(app.go, "Mask"))])
    yield from stroke_timings(app, "4096²", "2 s")
    times = seconds(app.page, partial(app.go, "Field"), map=shown)
    yield timing("4096²: the masked map on Field", "2 s", [times["map"]])
    yield timing("4096²: open Crop", "2 s", [settled(app, partial(app.click, "Crop"))])
    times = seconds(app.page, partial(app.drag, (0.1, 0.1), (0.9, 0.9)), crop=STROKE)
    yield timing("4096²: crop", "2 s", [times["crop"]])
    app.close()


def memory(browser: Browser, server: Server, folder: Path) -> Iterator[Row]:
    app, process, megabytes = App(browser, server.url).open(), psutil.Process(server.pid), []
    app.click("Upload")
    for seed in range(50):
        app.go("Field").upload(write_field(folder, seed, 512)).go("Fit")
        expect(app.page.locator("[data-cell='Debiased/rho']")).to_contain_text("±")
        megabytes.append(process.memory_info().rss / 1e6)
    by_ten = ", ".join(
        f"{statistics.median(megabytes[at : at + 10]):.0f}" for at in range(0, 50, 10)
    )
    yield "50 uploads and fits of 512²: server memory, by tens", "level", f"{by_ten} MB"
    app.close()


def crowd(browser: Browser, server: Server, folder: Path) -> Iterator[Row]:
    paths = [write_field(folder, seed, 256) for seed in range(5)]
    apps = [App(browser, server.url).open().click("Upload").upload(path) for path in paths]
    started = time.perf_counter()
    for app in apps:
        app.page.get_by_role("link", name="Fit", exact=True).dispatch_event("click")
    for app in apps:
        app.page.wait_for_function(ERRORS, polling=50)
    elapsed, right = time.perf_counter() - started, 0
    for app, path in zip(apps, paths, strict=True):
        result = dsw.fit(dsw.read(path), dsw.Matern())
        expected = [with_error(result.params[name], result.stderr[name]) for name in result.free]
        shown = app.page.locator("[data-cell^='Debiased/'] .value").all_inner_texts()
        right += shown == expected
        if shown != expected:
            yield f"WRONG for {path.name}", str(expected), f"{shown}, {app.sidebar.inner_text()!r}"
        app.close()
    yield "Five people fit at once: their own right answers", "5", f"{right}, in {elapsed:.1f} s"


def write_field(folder: Path, seed: int, size: int) -> Path:
    path = folder / f"field_{size}_{seed}.nc"
    field = dsw.simulate(dsw.Exponential(1 + seed, 5 + seed % 10), (size, size), seed=seed)
    field.to_xarray().astype("float32").to_netcdf(path)
    return path


PARTS = {part.__name__: part for part in (fit, terrain, strokes, large, memory, crowd)}


def rows(names: Sequence[str]) -> Iterator[Row]:
    with chromium() as browser, tempfile.TemporaryDirectory() as folder:
        for name in names:
            with serve() as server:
                yield from PARTS[name](browser, server, Path(folder))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    chosen = parser.parse_args().parts
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"there is no part named {min(unknown)}")
    print(machine())
    print_table(("Measure", "Target", "Median (range)"), rows(chosen))
