from functools import reduce

import pytest
import yaml

from ffiec_tobit.api.pipeline_file import load_pipeline
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.settings import RunSettings
from ffiec_tobit.sources.catalog import load_catalog
from ffiec_tobit.storage.documents import bounded_yaml, parse_json


def chain(link, length):
    """Anchors, each made of aliases of the one before."""
    lines = (f"a{n + 1}: &a{n + 1} {link.replace('*', f'*a{n}')}" for n in range(length))
    return "\n".join(["a0: &a0 {x: 1}", *lines])


HOSTILE = {
    "lists": ("out: " + "[" * 2000 + "]" * 2000, "nest"),
    "mappings": ("out: " + "{a: " * 100_000 + "1" + "}" * 100_000, "nest"),
    "blocks": ("out:\n" + "- " * 2000 + "1", "nest"),
    "deep aliases": (chain("[*]", 2000), "nest"),
    "cycle": ("out: &self [*self]", "nest"),
    "wide aliases": (chain("[*, *, *, *, *, *, *, *, *]", 12), "with its aliases"),
    "merges": (chain("{<<: [*, *, *, *, *, *, *, *, *]}", 12), "with its aliases"),
    "long": ("out: " + "x" * 2_000_000, "more than 1,000,000 characters"),
}


@pytest.mark.parametrize("load", [load_pipeline, load_catalog])
@pytest.mark.parametrize("kind", HOSTILE)
def test_yaml_without_bounds_is_refused_in_a_few_words(tmp_path, load, kind):
    content, cause = HOSTILE[kind]
    (tmp_path / "mine.yaml").write_text(content)
    with pytest.raises(InputError, match=f"mine.yaml.*{cause}") as refusal:
        load(tmp_path / "mine.yaml")
    assert len(str(refusal.value)) < 400


def test_ordinary_aliases_are_read(tmp_path):
    (tmp_path / "mine.yaml").write_text("a: &shared {periods: 8}\nb: {<<: *shared}\nc: *shared")
    keys = yaml.safe_load(bounded_yaml(tmp_path / "mine.yaml"))
    assert keys == {name: {"periods": 8} for name in "abc"}


@pytest.mark.parametrize("depth", [500, 100_000])
def test_deep_json_is_invalid(tmp_path, depth):
    (tmp_path / "run.json").write_text('{"a":' * depth + "1" + "}" * depth)
    with pytest.raises(ValueError, match="levels deep"):
        parse_json((tmp_path / "run.json").read_bytes())


def test_a_deep_setting_is_refused_in_a_few_words():
    deep = reduce(lambda inner, _: [inner], range(5000), [])
    with pytest.raises(InputError, match=r"^options cannot be \[+\.\.\.\]+\. "):
        RunSettings.among({"options": deep})
