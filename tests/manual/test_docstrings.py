"""The examples in docstrings run, and print what they show."""

import doctest
from importlib import import_module
from pathlib import Path

import pytest

import ffiec_tobit

PACKAGE = Path(ffiec_tobit.__file__).parent
WITH_EXAMPLES = sorted(
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for file in PACKAGE.rglob("*.py")
    if ">>> " in file.read_text()
)


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module, readers_folder):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    # An example starts with no names, as it does for a reader.
    for example in doctest.DocTestFinder().find(import_module(module), globs={}):
        runner.run(example)
    assert runner.tries > 0
    assert runner.failures == 0
