import pytest
from playwright.sync_api import expect


@pytest.mark.blank_figures
def test_the_manual_s_links_are_followed_in_place(app):
    tabs = len(app.context.pages)
    app.open().go("Help").main.get_by_role("link", name="Hosting it for a class").click()
    heading = app.main.get_by_role("heading", name="Hosting it for a class")
    expect(heading).to_be_visible()
    assert app.page.url.endswith("/help?topic=app%2Fhosting") and len(app.context.pages) == tabs
    app.page.go_back()
    expect(heading).to_have_count(0)
    app.open("help?topic=app/hosting#options")
    expect(app.main.get_by_role("heading", name="Options")).to_be_in_viewport()
    expect(app.open("help?topic=gone").main).to_contain_text("The manual has no topic gone")
