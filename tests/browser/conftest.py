import pytest

from tests.browser import shared_server
from tests.browser.brake import Brake
from tests.browser.harness import App, chromium, serve

# Without a graphics card, every frame of a spinner is painted by the cores that the server needs.
_NO_ANIMATIONS = """{
  const sheet = new CSSStyleSheet();
  const still = "animation-duration: 0s !important; transition-duration: 0s !important";
  sheet.replaceSync(`*, ::before, ::after { ${still} }`);
  document.adoptedStyleSheets = [sheet];
}"""


@pytest.fixture(scope="session")
def brake(tmp_path_factory):
    return Brake(tmp_path_factory.mktemp("brake") / "steps")


@pytest.fixture(scope="session")
def server(brake):
    with serve(shared_server.command(brake)) as running:
        yield running


@pytest.fixture(scope="package")
def browser():
    # Pages live too briefly to repay V8's best compiler, or its frequent collections of garbage.
    with chromium("--js-flags=--no-turbofan --min-semi-space-size=64") as running:
        yield running


@pytest.fixture(scope="package")
def warm_tab(browser, server):
    """A tab that has compiled Streamlit and Plotly opens the app in half the time."""
    app = App(browser, server.url)
    app.context.add_init_script(_NO_ANIMATIONS)
    return app


@pytest.fixture
def new_app(browser, server, warm_tab, request):
    """Gives tabs, each with a session of its own. None may reach for the internet."""
    apps, outside = [], []

    def open_tab(url=None, **options):
        url = url or server.url
        apps.append(App(browser, url, **options) if apps else warm_tab.reset(url, **options))
        if request.node.get_closest_marker("blank_figures"):
            shared_server.leave_figures_blank(apps[-1])
        return apps[-1]

    yield open_tab
    for app in apps:
        outside += app.outside_requests()
        if app is warm_tab:
            # Behind another tab, Chromium would paint this one only once a second.
            for page in set(app.context.pages) - {app.page}:
                page.close()
            app.page.goto(f"{server.url}/_stcore/health")
            app.context.clear_cookies()
        else:
            app.close()
    assert outside == []


@pytest.fixture
def app(new_app):
    return new_app()
