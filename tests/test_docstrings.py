"""help() is enough to use every public function and class."""

import dataclasses
import doctest
import inspect
import pydoc
import subprocess
import sys
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString

import ddpstat
import nulldb
from ddpstat import plot

ROOT = Path(__file__).resolve().parents[1]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (ddpstat, plot, nulldb)
    for name in module.__all__
    if name != "__version__"
}
CLASSES = {name: thing for name, thing in PUBLIC.items() if inspect.isclass(thing)}
METHODS = {
    f"{name}.{member}": getattr(kind, member)
    for name, kind in CLASSES.items()
    for member in vars(kind)
    if not member.startswith("_") and inspect.isroutine(getattr(kind, member))
}
FUNCTIONS = {name: PUBLIC[name] for name in PUBLIC if name not in CLASSES} | METHODS


def sections(thing):
    return NumpyDocString(inspect.getdoc(thing))


def described(thing, *headings):
    """The description of each name that these sections list with a type."""
    entries = [entry for heading in headings for entry in sections(thing)[heading] if entry.type]
    return {
        name.strip("* "): " ".join(entry.desc)
        for entry in entries
        for name in entry.name.split(",")
    }


def public(names):
    return [name for name in names if name != "self" and not name.startswith("_")]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_and_result_is_described(name):
    signature, texts = inspect.signature(FUNCTIONS[name]), described(FUNCTIONS[name], "Parameters")
    assert list(texts) == public(signature.parameters)
    for parameter, text in texts.items():
        assert len(text.split()) >= 2 and not text.startswith("As in"), parameter
    if signature.return_annotation not in (None, "None"):
        assert sections(FUNCTIONS[name])["Returns"][0].desc


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_stated_defaults_are_the_real_ones(name):
    parameters = inspect.signature(FUNCTIONS[name]).parameters
    for entry in sections(FUNCTIONS[name])["Parameters"]:
        for parameter in entry.name.split(","):
            default = parameters[parameter.strip("* ")].default
            if default is inspect.Parameter.empty:
                assert "optional" not in entry.type and "default" not in entry.type, parameter
            elif default is None:
                assert entry.type.endswith("optional"), parameter
            else:
                assert entry.type.replace('"', "'").endswith(f"default {default!r}"), parameter


@pytest.mark.parametrize("name", CLASSES)
def test_every_field_is_described(name):
    kind, fields = CLASSES[name], []
    if dataclasses.is_dataclass(kind):
        fields += [field.name for field in dataclasses.fields(kind)]
    elif inspect.isfunction(kind.__init__):
        fields += inspect.signature(kind).parameters
    for member, value in vars(kind).items():
        if isinstance(value, property) and not value.__doc__:
            fields.append(member)
    texts = described(kind, "Parameters", "Attributes")
    for field in public(fields):
        assert texts.get(field) and not texts[field].startswith("As in"), field


@pytest.mark.parametrize("name", PUBLIC)
def test_related_names_and_the_paper(name):
    parts, module = sections(PUBLIC[name]), name.rpartition(".")[0]
    related = [other for names, _ in parts["See Also"] for other, _ in names]
    assert related
    for other in related:
        assert pydoc.locate(f"{module}.{other}") or pydoc.locate(other), other
    assert "JMLR 17(29)" in " ".join(parts["References"])
    assert f" {name}\n" in (ROOT / "docs/reference.rst").read_text()


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs_by_itself(name):
    text = "\n".join(sections(PUBLIC[name])["Examples"])
    examples = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert outcome.attempted and not outcome.failed


def test_the_library_runs_without_docstrings():
    code = "import ddpstat.plot; print(ddpstat.ksample_test([1, 2, 3], [4, 5, 6]).pvalue)"
    done = subprocess.run([sys.executable, "-OO", "-c", code], cwd=ROOT, capture_output=True)
    assert done.stdout.strip() == b"0.1", done.stderr
