"""Every public name explains itself, with an example that runs."""

import doctest

import pytest

import dsw_core


@pytest.mark.parametrize("name", dsw_core.__all__)
def test_the_examples_in_a_docstring_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, report = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS), []
    for test in doctest.DocTestFinder().find(getattr(dsw_core, name), name, globs={}):
        runner.run(test, out=report.append)
    assert not runner.failures, "".join(report)
