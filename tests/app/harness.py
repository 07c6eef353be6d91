"""Running the pages without a browser."""

from pathlib import Path

from streamlit.testing.v1 import AppTest

from dsw_core.analysis import Analysis
from dsw_core.analysis.history import History

ROOT = Path(__file__).resolve().parents[2]


def open_page(address, field=None, *, truth=None, mask=None, **plan):
    """The app on one page, with `field` in use (the default example when None)."""
    app = AppTest.from_file(ROOT / "app.py", default_timeout=60)
    if field is not None:
        analysis = Analysis.of(field, "Test field", truth, mask=mask)
        app.session_state.history = History(analysis.with_plan(**plan).changed(compared=()))
    return go(app, address)


def in_use(app):
    return app.session_state.history.present


def use(app, analysis):
    """Make a change as a page would, without rerunning."""
    app.session_state.history = app.session_state.history.with_change(analysis)
    return app


def bound(widgets, key):
    """The widget that shows the value known by `key`."""
    (found,) = (widget for widget in widgets if (widget.key or "").rpartition("-")[0] == key)
    return found


def go(app, address):
    return run(app.switch_page(f"pages/{address}.py"))


def run(app_or_widget):
    """Rerun, and fail on an exception in the page."""
    app = app_or_widget.run()
    assert [(error.value, error.stack_trace) for error in app.exception] == []
    return app


def press(app, label):
    return run(labelled(app.button, label).click())


def upload(app, name, data):
    return run(app.file_uploader[0].upload(name, data))


def errors(app):
    return [plain(error.value) for error in app.error]


def labelled(widgets, label):
    """The one widget whose label, without Markdown's escapes, is `label`."""
    (found,) = (widget for widget in widgets if plain(widget.label) == label)
    return found


def plain(markdown):
    return markdown.replace("\\", "").replace("\u200b", "")
