import pytest

from tests.browser.brake import Brake
from tests.browser.harness import App, chromium, serve


@pytest.fixture(scope="session")
def brake(tmp_path_factory):
    return Brake(tmp_path_factory.mktemp("brake") / "steps")


@pytest.fixture(scope="session")
def server(brake):
    with serve(brake.command) as running:
        yield running


@pytest.fixture(scope="package")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="package")
def warm_tab(browser, server):
    """A tab that has compiled Streamlit and Plotly opens the app in half the time."""
    return App(browser, server.url)


@pytest.fixture
def new_app(browser, server, warm_tab):
    """Gives tabs, each with a session of its own. None may reach for the internet."""
    apps, outside = [], []

    def open_tab(url=None, **options):
        url = url or server.url
        apps.append(App(browser, url, **options) if apps else warm_tab.reset(url, **options))
        return apps[-1]

    yield open_tab
    for app in apps:
        outside += app.outside_requests()
        if app is warm_tab:
            app.page.goto(f"{server.url}/_stcore/health")
            app.context.clear_cookies()
        else:
            app.close()
    assert outside == []


@pytest.fixture
def app(new_app):
    return new_app()
