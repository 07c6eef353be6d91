"""Take the manual's screenshots, by following each tutorial in the real app.

Run `python -m scripts.make_pictures [NAME ...]` after `./test` has set up Chromium. It prints the
text of each page, against which to check the numbers that the tutorials state.
"""

import argparse
import io
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PIL import Image

from scripts import fill_pictures
from tests.browser.harness import App, chromium, serve

DOCS = Path(__file__).resolve().parents[1] / "docs"
WIDTH, HEIGHT = 1366, 830
QUIET_MS = 1000  # figures are drawn after the page has settled


def save_picture(
    app: App, name: str, height: int = HEIGHT, *, sidebar: bool = False, palette: bool = True
) -> None:
    """A palette makes the file a third as large, but can give two tiles of a map one colour."""
    app.page.set_viewport_size({"width": WIDTH, "height": max(height, HEIGHT)})
    app.page.mouse.move(0, 0)  # away from tooltips and toolbars
    app.idle(QUIET_MS)
    shot = Image.open(io.BytesIO((app.page if sidebar else app.main).screenshot())).convert("RGB")
    shot = shot.crop((0, 0, shot.width, height))
    if palette:
        shot = shot.quantize(method=Image.Quantize.FASTOCTREE)
    shot.save(DOCS / name, optimize=True)
    print(f"--- {name}\n{app.main.inner_text()}\n", flush=True)


def follow_readme(app: App) -> None:
    save_picture(app.click("Fit this field"), "fit.png", 870, sidebar=True)


def follow_dem(app: App) -> None:
    app.click("Try real terrain: Jacksboro")
    save_picture(app, "tutorials/dem-field.png")
    app.click("Fit this field")
    save_picture(app, "tutorials/dem-verdict.png", 900)
    app.click("Use it")
    save_picture(app, "tutorials/dem-model.png", 1000)


def follow_roughness(app: App) -> None:
    app.click("Try real terrain: Jacksboro").go("Patches").click("Map by tiles")
    save_picture(app, "tutorials/roughness-map.png", 870, palette=False)


TUTORIALS: dict[str, Callable[[App], None]] = {
    "readme": follow_readme,
    "dem": follow_dem,
    "gaps": partial(fill_pictures.follow_gaps, save=save_picture),
    "second-dem": partial(fill_pictures.follow_second_dem, save=save_picture),
    "points": partial(fill_pictures.follow_points, save=save_picture),
    "roughness": follow_roughness,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(TUTORIALS)}")
    names = parser.parse_args().names or list(TUTORIALS)
    if unknown := sorted(set(names) - set(TUTORIALS)):
        parser.error(f"no tutorial is named {unknown[0]}")
    with serve() as server, chromium() as browser:
        for name in names:
            app = App(browser, server.url, (WIDTH, HEIGHT)).open()
            TUTORIALS[name](app)
            app.close()


if __name__ == "__main__":
    main()
