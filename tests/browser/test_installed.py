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


def wheel(source, folder):
    python("build", "--wheel", "--no-isolation", "--outdir", folder, source)
    return next(folder.glob("*.whl"))


def install(source, site):
    """Returns the package's files."""
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    python("pip", "install", *offline, "--target", site, source)
    return {path.relative_to(site) for path in (site / "dsw_core").rglob("*")}


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this copy is not a git checkout")
def test_a_git_url_installs_what_a_wheel_of_that_commit_holds(tmp_path):
    subprocess.run(["git", "clone", "--quiet", ROOT, clone := tmp_path / "clone"], check=True)
    from_git = install(f"git+{ROOT.as_uri()}", tmp_path / "git")
    assert from_git == install(wheel(clone, tmp_path), tmp_path / "wheel")
    assert (tmp_path / "git" / "bin" / "dsw").exists()


def test_dsw_opens_the_app_and_fits_a_file(new_app, tmp_path, monkeypatch):
    install(wheel(ROOT, tmp_path), site := tmp_path / "site")
    monkeypatch.setenv("PYTHONPATH", str(site))
    command = [sys.executable, str(site / "bin" / "dsw")]

    example = site / "dsw_core" / "examples" / "topobathy.nc"
    printed = subprocess.check_output([*command, "fit", example, "--json"], cwd=tmp_path)
    expected = dsw.fit(dsw.read(example), dsw.Matern())
    assert json.loads(printed)["params"] == pytest.approx(expected.params)

    with serve(command, cwd=tmp_path) as server:
        app = new_app(server.url, dark=True).open("mask")
        # On a cold server, a link to a page runs that page's script without app.py.
        expect(app.page.locator("h1")).to_have_text("Mask")
        expect(app.page.get_by_role("dialog")).to_have_count(0)
        expect(app.sidebar).to_contain_text("Simulated terrain")
        expect(app.page.get_by_test_id("stApp")).to_have_css("background-color", "rgb(17, 22, 29)")
        app.drag((0.2, 0.2), (0.6, 0.6))
        expect(app.sidebar).to_contain_text("Hides")
        app.go("Help").main.get_by_role("link", name="Hosting it for a class").click()
        expect(app.main).to_contain_text("DSW_KEPT_MEGABYTES")
