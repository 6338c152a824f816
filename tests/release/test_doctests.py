"""Runs the examples in docstrings, each in an empty folder and with only the names it imports."""

import doctest
import importlib
import pkgutil

import pytest

import weakstrong

MODULES = [weakstrong] + [
    importlib.import_module(module.name)
    for module in pkgutil.walk_packages(weakstrong.__path__, "weakstrong.")
    if module.name != "weakstrong.__main__"
]
DOCTESTS = [
    test
    for module in MODULES
    for test in doctest.DocTestFinder().find(module, globs={})
    if test.examples
]


@pytest.mark.parametrize("test", DOCTESTS, ids=lambda test: test.name)
def test_docstring_example(test, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report, flags = [], doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.DocTestRunner(verbose=False, optionflags=flags).run(test, out=report.append)
    assert not outcome.failed, "".join(report)
