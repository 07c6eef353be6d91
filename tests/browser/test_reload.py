import time

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser import shared_server
from tests.browser.harness import App, serve


@pytest.fixture
def grid(tmp_path):
    np.save(tmp_path / "mine.npy", np.random.default_rng(0).normal(size=(40, 40)).cumsum(0))
    return tmp_path / "mine.npy"


def hide_a_quarter(app, grid):
    app.click("Upload").upload(grid).go("Mask").click("Rectangle")
    app.drag((-0.02, -0.02), (0.5, 0.5))
    assert_has_the_work(app)


def assert_has_the_work(app, hidden="25%"):
    expect(app.sidebar).to_contain_text("mine.npy")
    expect(app.sidebar).to_contain_text(f"Hides {hidden} of the cells")


def key_of(app):
    return app.page.evaluate("sessionStorage.dsw_tab_key")


def drop_the_connection(app, seconds):
    app.context.set_offline(seconds > 0)
    app.page.evaluate("() => { window.dropped = lastSocket; dropped.close(); }")
    time.sleep(seconds)
    app.context.set_offline(False)
    app.page.wait_for_function("lastSocket !== dropped && lastSocket.readyState === 1")
    app.idle()


@pytest.mark.blank_figures
def test_a_reload_keeps_the_work_for_that_tab_alone(app, browser, grid):
    hide_a_quarter(app.open(), grid)
    assert_has_the_work(app.reload().go("Field").reload())
    expect(app.main).to_contain_text("mine.npy")
    # The tool is a setting of a page that was not open during the second reload.
    app.go("Mask").drag((0.5, 0.5), (1.01, 1.01))
    assert_has_the_work(app, "50%")
    assert_has_the_work(app.click("Undo"))
    key = key_of(app)
    assert len(key) > 30 and key not in str([app.page.url, app.requested, app.context.cookies()])

    # The same browser opens a link, which still sets the lesson's controls.
    other = App(browser, app.url, beside=app).open("why-debias?step=3+Leakage")
    expect(other.widget("step").get_by_role("radio", name="3 Leakage")).to_be_checked()
    expect(other.sidebar).to_contain_text("Simulated terrain")
    expect(other.main).not_to_contain_text("expired")

    # Duplicating a tab copies its storage.
    other.page.goto(f"{app.url}/_stcore/health")
    other.page.evaluate(
        "(copy) => { Object.assign(sessionStorage, copy) }",
        app.page.evaluate("({...sessionStorage})"),
    )
    other.page.goto(app.page.url)
    assert_has_the_work(other.idle())
    assert_has_the_work(other.click("Invert").reload(), "75%")
    other.page.close()
    assert_has_the_work(app.reload())


def test_work_outlasts_a_dropped_connection_and_its_expiry_is_announced(browser, brake, grid):
    with serve(
        shared_server.command(brake), options=["--server.disconnectedSessionTTL=8"]
    ) as server:
        app = App(browser, server.url)
        shared_server.leave_figures_blank(app)
        app.page.add_init_script(
            """window.WebSocket = class extends WebSocket {
              constructor(...given) { super(...given); window.lastSocket = this; }
            }"""
        )
        hide_a_quarter(app.open(), grid)
        drop_the_connection(app, seconds=0)
        assert_has_the_work(app.click("Invert"), "75%")

        drop_the_connection(app, seconds=14)
        expect(app.click("Invert").main).to_contain_text("earlier work has expired")
        expect(app.main).to_contain_text("kept for 8 seconds")
        expect(app.sidebar).to_contain_text("Simulated terrain")
        expect(app.click("Dismiss").main).not_to_contain_text("expired")
        app.close()
