from functools import reduce

import pytest

from ffiec_tobit.api.pipeline_file import load_pipeline
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.settings import RunSettings
from ffiec_tobit.sources.catalog import load_catalog
from ffiec_tobit.storage.documents import parse_json, read_yaml

BAD_YAML = {
    "unclosed": (b"out: [1, 2\nstore: x\n", "not valid YAML"),
    "tabs": (b"out:\n\t- 1\n", "not valid YAML"),
    "Latin-1": ("out: résultats".encode("latin-1"), "not valid YAML"),
    "Python object": (b"out: !!python/name:os.getcwd", "not valid YAML"),
    "deep lists": (b"out: " + b"[" * 2000 + b"]" * 2000, "nested too deeply"),
    "deep mappings": (b"out: " + b"{a: " * 100_000 + b"1" + b"}" * 100_000, "nested too deeply"),
    "deep blocks": (b"out:\n" + b"- " * 2000 + b"1", "nested too deeply"),
    "cycle": (b"out: &self [*self]", ""),
    "long": (b"out: " + b"x" * 2_000_000, "more than 1,000,000 bytes"),
}


@pytest.mark.parametrize("load", [load_pipeline, load_catalog])
@pytest.mark.parametrize("kind", BAD_YAML)
def test_bad_yaml_is_refused_in_a_few_words(tmp_path, load, kind):
    content, cause = BAD_YAML[kind]
    (tmp_path / "mine.yaml").write_bytes(content)
    with pytest.raises(InputError, match=f"mine.yaml.*{cause}") as refusal:
        load(tmp_path / "mine.yaml")
    assert len(str(refusal.value)) < 400


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_aliases_are_read_in_any_unicode_encoding(tmp_path, encoding):
    text = "a: &shared {periods: 8}\r\nb: {<<: *shared}\r\nc: *shared"
    (tmp_path / "mine.yaml").write_text(text, encoding)
    assert read_yaml(tmp_path / "mine.yaml") == {name: {"periods": 8} for name in "abc"}


def test_deep_json_is_invalid():
    with pytest.raises(ValueError, match="nested too deeply"):
        parse_json(b'{"a":' * 100_000 + b"1" + b"}" * 100_000)


def test_a_deep_setting_is_refused_in_a_few_words():
    deep = reduce(lambda inner, _: [inner], range(5000), [])
    with pytest.raises(InputError, match=r"^options cannot be \[+\.\.\.\]+\. "):
        RunSettings.among({"options": deep})
