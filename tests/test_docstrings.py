"""The reference is made of docstrings: they must be whole, and their examples must run."""

import dataclasses
import doctest
import importlib
import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import jcmds
from tests import interface

PACKAGE = Path(jcmds.__file__).parent
PUBLIC = interface.public_names()
CLASSES = {name: item for name, item in PUBLIC.items() if inspect.isclass(item)}
CLASSES |= {kind.__name__: kind for kind in interface.returned_classes(PUBLIC).values()}
UNLISTED = ("Result.of", "Problem.")  # not for users, but for `Problem.configuration`


def functions():
    found = {name: item for name, item in PUBLIC.items() if name not in CLASSES}
    for name, kind in CLASSES.items():
        methods = {f"{name}.{each}": getattr(kind, each, None) for each in interface.members(kind)}
        found |= {key: item for key, item in methods.items() if inspect.isfunction(item)}
    listed = {name: item for name, item in found.items() if not name.startswith(UNLISTED)}
    ours = {name: item for name, item in listed.items() if item.__module__.startswith("jcmds")}
    return ours | {"Problem.configuration": jcmds.Problem.configuration}


def entries(item, heading):
    """The names that a section describes. One entry may have several."""
    sections = re.findall(rf"^{heading}:\n((?: .*\n?)+)", inspect.getdoc(item) or "", re.M)
    heads = re.findall(r"^    (\*{0,2}\w[\w,*\s]*):", "".join(sections), re.M)
    return set(re.findall(r"\w+", " ".join(heads)))


def faults(function):
    signature = inspect.signature(function)
    wanted, found = set(signature.parameters) - {"self"}, entries(function, "Args")
    lacking = [f"Args lacks {name}" for name in sorted(wanted - found)]
    if not any(item.kind is item.VAR_KEYWORD for item in signature.parameters.values()):
        lacking += [f"there is no argument {name}" for name in sorted(found - wanted)]
    returns = signature.return_annotation is not None
    return lacking + ["no Returns"] * (returns and "\nReturns:\n" not in inspect.getdoc(function))


def test_a_fault_is_noticed():
    def function(a, b, c):
        """Add.

        Args:
            a, gone: Numbers, as is
                c: which only a line of text begins with.
            b: Another.
        """

    assert faults(function) == ["Args lacks c", "there is no argument gone", "no Returns"]


@pytest.mark.parametrize("name", functions())
def test_a_function_names_its_arguments_and_what_it_returns(name):
    assert inspect.getdoc(functions()[name])
    assert faults(functions()[name]) == []


@pytest.mark.parametrize("name", sorted(set(CLASSES) - {"Problem"}))
def test_a_class_describes_its_members(name):
    kind = CLASSES[name]
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    wanted = {*(field.name for field in fields), *getattr(kind, "_fields", ())}
    for member in interface.members(kind):
        if isinstance(item := getattr(kind, member, None), property) and not item.__doc__:
            wanted.add(member)
    found = set().union(*(entries(base, "(?:Attributes|Args)") for base in kind.__mro__))
    assert inspect.getdoc(kind)
    assert [member for member in sorted(wanted - found) if not member.startswith("_")] == []


def examples():
    for path in sorted(PACKAGE.rglob("*.py")):
        if ">>>" in path.read_text(encoding="utf-8"):
            parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
            module = importlib.import_module(".".join(parts).removesuffix(".__init__"))
            # With no globals, an example must import what it uses, as a reader would.
            found = doctest.DocTestFinder().find(module, globs={})
            yield from (pytest.param(test, id=test.name) for test in found if test.examples)


@pytest.mark.slow
@pytest.mark.parametrize("example", list(examples()))
def test_an_example_runs(example, tmp_path, monkeypatch, request):
    if any("kinship()" in line.source for line in example.examples):
        request.getfixturevalue("kinship")  # skips without the data
    monkeypatch.chdir(tmp_path)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    failed, _ = runner.run(example, out=report.append)
    plt.close("all")
    assert not failed, "".join(report)
