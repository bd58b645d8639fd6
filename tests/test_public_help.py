"""Everything that `composer` exports explains itself, and its examples run."""

import doctest
import inspect
import pydoc
import re
import typing

import attrs
import pytest

import composer

EXPORTED = {name: getattr(composer, name) for name in composer.__all__}
# `Probability` and `NonNegative` are annotations, which `Range` describes.
DOCUMENTED = {n: v for n, v in EXPORTED.items() if inspect.isclass(v) or inspect.isfunction(v)}
FUNCTIONS = {name: value for name, value in DOCUMENTED.items() if inspect.isfunction(value)}
# The state's methods are compiled, and have a line each in the reference.
METHODS = {
    f"{name}.{method}": function
    for name in ("Optimizer", "Problem", "Recipe", "StudyResult")
    for method, function in inspect.getmembers(EXPORTED[name])
    if not method.startswith("_") and "For internal use" not in (function.__doc__ or "")
    if (inspect.isfunction(function) or inspect.ismethod(function))
}
CALLABLES = FUNCTIONS | METHODS
# Users make these themselves. They get the other classes from functions.
CONSTRUCTED = ["Choice", "Column", "Integer", "Log", "Memory", "Optimizer", "PerMember"]
CONSTRUCTED += [
    "PerTrial",
    "Range",
    "Returned",
    "TrialColumn",
    "Array",
    "OneOf",
    "Ordered",
    "Steps",
]


def listed(documented, section):
    """The names that a section of a docstring describes."""
    text = inspect.getdoc(documented).partition(f"{section}:\n")[2].partition("\n\n")[0]
    return re.findall(r"^    \**(\w+):", text, re.M)


def arguments_of(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


def classes_in(annotation):
    if inspect.isclass(annotation) and not typing.get_args(annotation):
        return {annotation}
    parts = annotation if isinstance(annotation, list) else typing.get_args(annotation)
    return set().union(*map(classes_in, parts))


@pytest.mark.slow
@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_example_runs_and_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, report = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS), []
    examples = doctest.DocTestFinder().find(DOCUMENTED[name], globs={"__name__": "example"})
    assert ">>>" in DOCUMENTED[name].__doc__
    for example in examples:
        runner.run(example, out=report.append)
    assert runner.tries and not runner.failures, "".join(report)


@pytest.mark.parametrize("name", [*CALLABLES, *CONSTRUCTED])
def test_every_argument_is_described(name):
    documented = CALLABLES.get(name) or EXPORTED[name]
    text = inspect.getdoc(documented)
    groups = re.findall(r"^(\w[\w ]*):$", text[text.find("Args:") :], re.M)
    described = (listed(documented, g) for g in groups if g not in ("Returns", "Raises", "Example"))
    assert [name for group in described for name in group] == arguments_of(documented)


@pytest.mark.parametrize("name", CALLABLES)
def test_a_function_says_what_it_returns_and_raises(name):
    function = CALLABLES[name]
    returns = typing.get_type_hints(function)["return"] is not type(None)
    assert ("Returns:" in function.__doc__) == returns
    cannot_fail = not arguments_of(function) or name == "Problem.rounded"
    assert listed(function, "Raises") or cannot_fail


@pytest.mark.parametrize("name", [*CALLABLES, *CONSTRUCTED])
def test_no_argument_is_typed_as_any(name):
    hints = typing.get_type_hints(CALLABLES.get(name) or EXPORTED[name].__init__)
    assert [key for key, hint in hints.items() if hint is typing.Any and key != "return"] == []


@pytest.mark.parametrize("name", CALLABLES)
def test_every_class_of_ours_that_is_returned_is_exported(name):
    returned = classes_in(typing.get_type_hints(CALLABLES[name])["return"])
    ours = {kind for kind in returned if kind.__module__.startswith(("composer", "operators"))}
    assert ours <= set(DOCUMENTED.values())


@pytest.mark.parametrize(
    "name", ["Result", "Snapshot", "Audit", "ShiftComparison", "StructuralBias"]
)
def test_help_describes_every_field(name):
    shown = pydoc.render_doc(EXPORTED[name], renderer=pydoc.plaintext)
    for field in attrs.fields_dict(EXPORTED[name]):
        assert re.search(rf"\|\s+{field}: [\w`]", shown), field


def test_help_describes_the_states_public_attributes_and_each_exists():
    names = listed(composer.State, "Attributes")
    shown = pydoc.render_doc(composer.State, renderer=pydoc.plaintext)
    assert {"x", "values", "trials", "members", "dim", "constraints"} <= set(names)
    assert all(f"{name}: " in shown and hasattr(composer.State, name) for name in names)
