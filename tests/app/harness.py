"""Running the pages without a browser."""

from pathlib import Path

from streamlit.testing.v1 import AppTest

from dsw_core.ui.session.workspace import Workspace

ROOT = Path(__file__).resolve().parents[2]


def open_page(address, field=None, *, truth=None, mask=None):
    """The app on one page, with `field` in use (the default example when None)."""
    app = AppTest.from_file(ROOT / "app.py", default_timeout=60)
    if field is not None:
        workspace = Workspace.of(field, "Test field", truth)
        app.session_state.workspace = workspace if mask is None else workspace.with_mask(mask)
    return go(app, address)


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
