"""The manual's examples run, and its links lead somewhere."""

import multiprocessing
import os
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

import dsw_core

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def preloaded_processes():
    """Where the system can fork, the libraries are imported once for all the pages."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["dsw_core.public", "xarray"])
    return context


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    # In a process of their own, as an example may register a model or a reader.
    with ProcessPoolExecutor(1, preloaded_processes(), os.chdir, [tmp_path]) as process:
        process.submit(exec, "\n".join(examples(page)), {"__name__": "__main__"}).result()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", page.read_text())
    for link in re.findall(r"\]\((?!http)([^)]+)\)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs" / "reference" / "python.md").read_text()
    code = " ".join(re.findall(r"`([^`\n]+)`", reference))
    # Whole names, and not as the attribute or the argument of another.
    named = set(re.findall(r"(?:\bdsw\.|(?<![\w.]))(\w+)\b(?!=)", re.sub(r"\([^()]*\)", " ", code)))
    assert sorted(set(dsw_core.__all__) - named) == []
