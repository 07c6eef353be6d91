"""The package as users install it, run from a folder outside the checkout."""

import json
import subprocess
import sys

import pytest
from playwright.sync_api import expect

import dsw_core as dsw
from tests.browser.harness import ROOT, serve


def python(*arguments):
    subprocess.run([sys.executable, "-m", *map(str, arguments)], check=True, capture_output=True)


def wheel(folder):
    python("build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def git_url(_folder):
    if not (ROOT / ".git").exists():
        pytest.skip("this copy is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_dsw_opens_the_app_and_fits_a_file(source, new_app, tmp_path, monkeypatch):
    site = tmp_path / "site"
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    python("pip", "install", *offline, "--target", site, source(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(site))
    command = [sys.executable, str(site / "bin" / "dsw")]

    example = site / "dsw_core" / "examples" / "topobathy.nc"
    printed = subprocess.check_output([*command, "fit", example, "--json"], cwd=tmp_path)
    expected = dsw.fit(dsw.read(example), dsw.Matern())
    assert json.loads(printed)["params"] == pytest.approx(expected.params)

    with serve(command, cwd=tmp_path) as server:
        app = new_app(server.url, dark=True).open("mask")
        expect(app.sidebar).to_contain_text("Simulated terrain")
        expect(app.page.get_by_test_id("stApp")).to_have_css("background-color", "rgb(17, 22, 29)")
        app.drag((0.2, 0.2), (0.6, 0.6))
        expect(app.sidebar).to_contain_text("Hides")
        app.go("Help").main.get_by_role("link", name="Hosting it for a class").click()
        expect(app.main).to_contain_text("DSW_KEPT_MEGABYTES")
