"""Every public docstring is complete by itself, and stands once in the API reference."""

import dataclasses
import enum
import importlib
import inspect
import os
import re
from pathlib import Path

import pytest

import absiter
from absiter._methods.registry import METHODS, options_of

# Importing absiter.mpi would start MPI.
PARTS = ["linalg", "precond", "direct", "kkt", "integer", "matrix_equations", "gallery", "plot"]
MODULES = [absiter, *(importlib.import_module(f"absiter.{part}") for part in PARTS)]
REFERENCE = Path(__file__).parents[2] / "docs" / "api"


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("absiter")


def exports(module):
    names = {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    return {name: thing for name, thing in names.items() if is_ours(thing)}


def members(kind):
    """Yield the public methods and properties that a class has from this package."""
    for name in dir(kind):
        member = inspect.getattr_static(kind, name, None)
        for wrapped in "fget", "__func__":
            member = getattr(member, wrapped, member)
        if not name.startswith("_") and inspect.isfunction(member) and is_ours(member):
            yield name, member


def entries(thing, *sections):
    """Return the names that are described under these headings."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing), flags=re.MULTILINE)
    text = "".join(
        body for title, body in zip(parts[1::2], parts[2::2], strict=True) if title in sections
    )
    heads = re.findall(r"^([*\w][*\w, ]*?)(?: : .*)?\n +\S", text, re.MULTILINE)
    return {name.lstrip("*") for head in heads for name in head.split(", ")}


EXPORTS = {name: thing for module in MODULES for name, thing in exports(module).items()}
CLASSES = {name: thing for name, thing in EXPORTS.items() if inspect.isclass(thing)}
FUNCTIONS = {name: thing for name, thing in EXPORTS.items() if name not in CLASSES}
METHODS_AND_PROPERTIES = {
    f"{owner}.{name}": member for owner, kind in CLASSES.items() for name, member in members(kind)
}
CALLABLES = FUNCTIONS | METHODS_AND_PROPERTIES
EVERYTHING = {module.__name__: module for module in MODULES} | CLASSES | CALLABLES
NAMED_METHODS = sorted((set(METHODS) & set(absiter.__all__)) - set(absiter.linalg.__all__))


@pytest.mark.parametrize("name", EVERYTHING)
def test_a_docstring_stands_by_itself(name):
    text = EVERYTHING[name].__doc__
    assert text
    assert not re.search(r"%\(\w+\)s", text), "a place was not filled"
    assert not re.search(r"\bAs\s+(in|for|from)\s+`|\bas\s+in\s+`", text)


@pytest.mark.parametrize("name", CALLABLES)
def test_every_parameter_is_described(name):
    parameters = set(inspect.signature(CALLABLES[name]).parameters) - {"self", "cls"}
    assert parameters <= entries(CALLABLES[name], "Parameters", "Other Parameters")


@pytest.mark.parametrize("name", CALLABLES)
def test_help_shows_types_by_their_names(name):
    """Without postponed annotations, `ArrayLike` fills several lines of a signature."""
    assert "numpy._typing" not in str(inspect.signature(CALLABLES[name]))


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_arguments_and_attributes(name):
    kind = CLASSES[name]
    if issubclass(kind, enum.Enum):
        due = set(kind.__members__)
    elif dataclasses.is_dataclass(kind) or issubclass(kind, tuple):
        due = set(inspect.get_annotations(kind))
    else:
        due = set(inspect.signature(kind.__init__).parameters) - {"self"}
    public = {each for each in due if not each.startswith("_")}
    assert public <= entries(kind, "Parameters", "Other Parameters", "Attributes")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_says_what_it_returns_and_has_an_example(name):
    text = inspect.getdoc(FUNCTIONS[name])
    returns = inspect.signature(FUNCTIONS[name]).return_annotation not in (None, "None")
    assert "\nReturns\n-------\n" in text or not returns
    assert ">>> " in text.partition("\nExamples\n--------\n")[2]


@pytest.mark.parametrize("name", NAMED_METHODS)
def test_a_named_method_lists_just_the_options_that_it_takes(name):
    function = getattr(absiter, name)
    common = set(inspect.signature(absiter.solve).parameters) - {"method", "method_options"}
    common -= {"damp", "weights", "bounds", "nullspace"}  # the default call's own
    taken = common | set(options_of(name)) | set(inspect.signature(function).parameters)
    refused = set() if name == "kaczmarz" else {"extended"}
    assert entries(function, "Parameters", "Other Parameters") == taken - refused


def test_solve_names_every_method():
    assert [name for name in METHODS if f'``"{name}"``' not in absiter.solve.__doc__] == []


def test_the_reference_holds_each_name_once():
    text = "".join(page.read_text(encoding="utf-8") for page in REFERENCE.glob("*.md"))
    names = re.findall(r"^\.\. auto(?:function|class):: (\S+)", text, re.MULTILINE)
    whole = re.findall(r"^\.\. automodule:: (\S+)\n +:members:", text, re.MULTILINE)
    names += [name for name in EXPORTS if name.rpartition(".")[0] in whole]
    assert sorted(id(EXPORTS[name]) for name in names) == sorted(set(map(id, EXPORTS.values())))
    assert "absiter.mpi" in whole


def test_the_package_works_without_docstrings(run_python):
    program = """
        import absiter
        print(absiter.solve.__doc__, absiter.cg.__doc__, absiter.Solver([[2.0]]).solve([1.0]).info)
    """
    assert run_python(program, os.environ | {"PYTHONOPTIMIZE": "2"}) == "None None 0"
