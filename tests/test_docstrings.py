"""Every public name explains itself, with an example that runs."""

import doctest
import inspect
import re

import pytest

import dsw_core

# Only the package makes these, so they describe their attributes instead.
RETURNED = {"FitResult", "Notice"}


def sections(thing):
    """The numpydoc sections of its own docstring, by title."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(thing.__doc__), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def parameters(thing):
    is_error = isinstance(thing, type) and issubclass(thing, Exception)
    return set() if is_error else set(inspect.signature(thing).parameters)


@pytest.mark.parametrize("name", dsw_core.__all__)
def test_a_docstring_gives_the_parameters_what_is_returned_and_an_example(name):
    thing = getattr(dsw_core, name)
    found = sections(thing)
    assert ">>> import dsw_core as dsw" in found.get("Examples", "")
    assert inspect.isclass(thing) or found.get("Returns")
    if name in RETURNED:
        assert found.get("Attributes") or found.get("Parameters")
        return
    entries = re.findall(r"^(\S[^:\n]*)", found.get("Parameters", ""), re.M)
    assert set(re.findall(r"\w+", " ".join(entries))) == parameters(thing)


@pytest.mark.slow
@pytest.mark.parametrize("name", dsw_core.__all__)
def test_the_examples_in_a_docstring_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, report = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS), []
    thing = getattr(dsw_core, name)
    for owner in getattr(thing, "__mro__", [thing]):  # the finder skips inherited methods
        if owner.__module__.startswith("dsw_core"):
            for test in doctest.DocTestFinder().find(owner, name, globs={}):
                runner.run(test, out=report.append)
    assert not runner.failures, "".join(report)
