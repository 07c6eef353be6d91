"""The steps of the tutorials on filling, for `make_pictures`."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tests.browser.harness import App

TUTORIALS = Path(__file__).resolve().parents[1] / "docs" / "tutorials"
_MAPS_HEIGHT = 760

SavePicture = Callable[[App, str, int], None]


def follow_gaps(app: App, save: SavePicture) -> None:
    app.click("Try real terrain: Jacksboro").go("Fill").click("Try it under clouds")
    save(app, "tutorials/gaps-maps.png", 830)
    save(app.click("Check"), "tutorials/gaps-check.png", 560)


def follow_second_dem(app: App, save: SavePicture) -> None:
    with _make_files("second-dem.md") as folder:
        app.click("Upload").upload(folder / "fine.nc").go("Fill").click("Try it under clouds")
        _print_check(app)
        app.go("Field").click("Use a second grid")
        app.upload(folder / "coarse.nc", within=app.widget("second_grid"))
    app.click("Use as a covariate").go("Fill").click("Maps")
    save(app, "tutorials/second-dem.png", _MAPS_HEIGHT)
    _print_check(app)


def follow_points(app: App, save: SavePicture) -> None:
    with _make_files("points.md") as folder:
        app.click("Upload").upload(folder / "gauges.csv")
    app.click("Bin the points").go("Fill").click("Use the logarithm")
    save(app, "tutorials/points.png", _MAPS_HEIGHT)
    _print_check(app)


def _print_check(app: App) -> None:
    print(f"--- Check\n{app.click('Check').main.inner_text()}\n", flush=True)


@contextmanager
def _make_files(tutorial: str) -> Iterator[Path]:
    """A folder with the files that the tutorial's first example writes."""
    text = (TUTORIALS / tutorial).read_text(encoding="utf-8")
    code = re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL)[0]
    code = f"import sys; sys.path.insert(0, {str(TUTORIALS.parents[1])!r})\n{code}"
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-c", code], cwd=folder, check=True)
        yield Path(folder)
