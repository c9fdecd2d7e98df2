"""Every public name explains itself, and the examples in docstrings print what they show."""

import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import ffiec_tobit
from ffiec_tobit.sources.catalog import load_catalog
from tests.released.interface import public_objects, released
from tests.sources.agencies import Agencies

PACKAGE = Path(ffiec_tobit.__file__).parent
WITH_EXAMPLES = sorted(
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for file in PACKAGE.rglob("*.py")
    if ">>> " in file.read_text()
)


def public_callables():
    """Functions, classes, and the methods that have been released."""
    for name, value in public_objects():
        yield pytest.param(value, id=name)
        for member in released().get(name, []):
            if member[0] == "." and inspect.isfunction(method := getattr(value, member[1:], None)):
                yield pytest.param(method, id=name + member)


@pytest.mark.parametrize("value", list(public_callables()))
def test_a_public_name_gives_its_arguments_and_its_result(value):
    text = inspect.getdoc(value)
    described = set(re.findall(r"\w+", " ".join(re.findall(r"^    \**([\w, ]+):", text, re.M))))
    if value is not ffiec_tobit.InputError:
        assert inspect.signature(value).parameters.keys() - {"self"} <= described
    assert inspect.isclass(value) or "\nReturns:\n" in text


@pytest.mark.parametrize(("name", "value"), list(public_objects()))
def test_a_public_name_has_an_example_and_hides_no_keyword(name, value):
    assert ">>> " in value.__doc__
    # The options of `make_model` depend on the model.
    if inspect.isfunction(value) and name != "make_model":
        assert "**" not in str(inspect.signature(value))


@pytest.fixture
def agencies(module, readers_folder):
    """For the example of `refresh`, the store remembers a catalog of servers on loopback."""
    if module != ffiec_tobit.refresh.__module__:
        yield
        return
    server = Agencies(Path("downloads").resolve())
    catalog = server.write_catalog(Path("catalog.yaml"), load_catalog())
    ffiec_tobit.ingest("downloads/fhfa", "store", catalog=catalog)
    yield
    server.close()


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module, readers_folder, agencies):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    # An example starts with no names, as it does for a reader.
    for example in doctest.DocTestFinder().find(import_module(module), globs={}):
        runner.run(example)
    assert runner.tries > 0
    assert runner.failures == 0
