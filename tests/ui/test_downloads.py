"""Streamlit's own button can serve an earlier file in place of a large one."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def uses_streamlit_s_button(source):
    """Streamlit's containers have the button too, so it counts on all but our own modules."""
    nodes = list(ast.walk(ast.parse(source)))
    imports = [
        (node.module or "", alias.name)
        for node in nodes
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    ]
    ours = {name for module, name in imports if module.startswith("dsw_core")}
    owners = {ast.unparse(n.value) for n in nodes if getattr(n, "attr", "") == "download_button"}
    return bool(owners - ours) or "download_button" in {name for _, name in imports} - ours


@pytest.mark.parametrize(
    "source",
    ["st.download_button()", "st.sidebar.download_button()", "from st import download_button as d"],
)
def test_the_check_sees_each_way_to_the_button(source):
    assert uses_streamlit_s_button(source)


@pytest.mark.slow
def test_every_download_goes_through_the_safe_helper():
    files = [ROOT / "app.py", *ROOT.glob("pages/*.py"), *ROOT.glob("dsw_core/**/*.py")]
    users = [file for file in files if uses_streamlit_s_button(file.read_text(encoding="utf-8"))]
    assert users == [ROOT / "dsw_core/ui/widgets/common.py"]
