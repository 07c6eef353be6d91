import pytest

from tests.browser.harness import App, chromium, serve


@pytest.fixture(scope="session")
def server():
    with serve() as running:
        yield running


@pytest.fixture(scope="package")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def new_app(browser, server):
    """Opens further tabs, each with a session of its own. None may reach for the internet."""
    apps = []

    def open_tab(url=None, **options):
        apps.append(App(browser, url or server.url, **options))
        return apps[-1]

    yield open_tab
    for app in apps:
        app.close()
    assert [url for app in apps for url in app.outside_requests()] == []


@pytest.fixture
def app(new_app):
    return new_app()
