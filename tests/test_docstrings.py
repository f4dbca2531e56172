"""Every public name describes all its arguments, and the examples in the docstrings run as they are written."""

import doctest
import inspect
import re
from pathlib import Path

import pytest
from test_public import arguments, exported, parameters

import jaxwwtp as ww

ROOT = Path(__file__).parents[1]
PUBLIC = {thing.__name__: thing for _, thing in exported()}
FUNCTIONS = [name for name, thing in PUBLIC.items() if not isinstance(thing, type)]


def section(thing, title):
    """The text under a heading of the thing's own docstring, which is in Google's style."""
    found = re.search(rf"^{title}:\n((?:(?:    .*)?\n)+)", inspect.cleandoc(thing.__doc__ or "") + "\n", re.M)
    return found[1] if found else ""


def described(thing):
    return re.findall(r"^    \*{0,2}(\w+): \S", section(thing, "Args") + section(thing, "Attributes"), re.M)


def examples(thing):
    return doctest.DocTestParser().get_doctest(thing.__doc__ or "", {"ww": ww}, thing.__name__, None, 0)


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_is_described_once_and_nothing_else_is(name):
    thing = PUBLIC[name]
    assert thing.__doc__
    own = described(thing)
    inherited = [each for base in getattr(thing, "__mro__", [])[1:] for each in described(base)]
    # An enumeration's constructor is Python's own. Its members are what needs describing.
    taken = getattr(thing, "__members__", None) or [each.rstrip("=") for each in arguments(thing)]
    assert [each for each in taken if each not in own + inherited] == []
    assert [each for each in own if each not in taken and not hasattr(thing, each)] == []
    assert len(set(own)) == len(own)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_says_what_it_returns(name):
    returns_nothing = inspect.signature(PUBLIC[name]).return_annotation in (None, "None")
    assert bool(section(PUBLIC[name], "Returns")) != returns_nothing


def test_a_method_that_lists_arguments_lists_its_own():
    methods = [
        method
        for kind in PUBLIC.values()
        if isinstance(kind, type)
        for method in (getattr(kind, name, None) for name in vars(kind))
        if inspect.isroutine(method) and method.__name__ != "__init__" and section(method, "Args")
    ]
    assert ww.Plant.with_parameters in methods
    for method in methods:
        assert described(method) == [each.name for each in parameters(method)], method.__qualname__


@pytest.mark.parametrize("name", ww.__all__)
def test_a_name_at_the_top_level_has_an_example(name):
    assert ">>>" in section(PUBLIC[name], "Examples")


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if examples(thing).examples])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ["data", "calibration"]:
        (tmp_path / folder).symlink_to(ROOT / folder)
    example, report = examples(PUBLIC[name]), []
    example.globs["__name__"] = __name__
    failed, tried = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert tried and not failed, "".join(report)
