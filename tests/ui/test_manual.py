import base64

from dsw_core.ui.help.manual import Manual


def test_links_and_pictures_work_without_the_files_and_code_is_left_alone(tmp_path):
    for name, text in {
        "docs/app/fit.md": "# `Fit`\n",
        "docs/tutorials/map.png": "picture",
        "docs/tutorials/dem.md": "# A DEM\n[a `b`](../app/fit.md#x) [c](#y) ![d](map.png) "
        "[e](../../LICENSE) [f](https://a.org) `g[0](1)` ![h](../../LICENSE)\n```\ni[0](1)\n```",
        "LICENSE": "outside the manual",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    manual = Manual(tmp_path / "docs")
    assert list(manual.titles.items()) == [("tutorials/dem", "A DEM"), ("app/fit", "Fit")]
    assert manual.list_contents() == {"Tutorials": ["tutorials/dem"], "The app": ["app/fit"]}
    assert manual.read_page("tutorials/dem") == (
        "# A DEM\n[a `b`](help?topic=app/fit#x) [c](help?topic=tutorials/dem#y) "
        f"![d](data:image/png;base64,{base64.b64encode(b'picture').decode()}) "
        "e [f](https://a.org) `g[0](1)` h\n```\ni[0](1)\n```"
    )
