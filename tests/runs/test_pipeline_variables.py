"""What the environment gives a pipeline: its variables and its store."""

import traceback
from pathlib import Path

import pytest

import ffiec_tobit as ft
from ffiec_tobit.api.pipeline_file import load_pipeline

VALID = "store: s\nout: r\nbacktest:\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    def load(content, variables=(), **keywords):
        for name, value in dict(variables).items():
            monkeypatch.setenv(name, value)
        (tmp_path / "p.yaml").write_text(content)
        return load_pipeline(tmp_path / "p.yaml", **keywords)

    return load


@pytest.mark.parametrize(
    ("written", "value", "plain"),
    [
        ("  periods: ${X}", "8", "  periods: 8"),
        ("  size_limit: ${X}", "5e5", "  size_limit: 500000"),
        ("  periods: ${X:-8}", "", "  periods: 8"),
        ("  periods: ${X:-8}", "9", "  periods: 9"),
        ("  periods: ${X:-}", "", ""),
        ("seed: ${X:-}", "", ""),
        ("report: ${X}", "true", "report: true"),
        ("  categories: ${X}", "RRE,CC", "  categories: [RRE, CC]"),
        ("  categories: ${X}", '["RRE", "CC"]', "  categories: [RRE, CC]"),
        ('  categories: [RRE, "${X}"]', "CC", "  categories: [RRE, CC]"),
        ("  starts: ${X}:${X}", "2013Q1", "  starts: 2013Q1:2013Q1"),
        ("ingest: ${X}", "[a, b]", "ingest: [a, b]"),
        ("ingest: ${X}", "a, b", "ingest: ['a, b']"),
        ("export: ${X}/a.csv", "s3://banks", "export: [{out: 's3://banks/a.csv'}]"),
    ],
)
def test_a_variable_is_as_good_as_its_value(load, written, value, plain):
    assert load(VALID + written, {"X": value}) == load(VALID + plain)


@pytest.mark.parametrize("zeros", ["45,60", "[45, 60]"])
def test_a_variable_may_list_numbers(load, zeros):
    assert load("out: r\nmonte_carlo:\n  zeros: ${X}", {"X": zeros}).monte_carlo.zeros == [45, 60]


@pytest.mark.parametrize("value", ["x\nreport: true", "{a: 1}", "${Y}", "a # b", "007", "\\1"])
def test_a_value_is_text_and_never_yaml(load, value):
    pipeline = load(VALID + "description: ${X}", {"X": value})
    assert (pipeline.description, pipeline.report) == (value, False)


def test_literal_dollars_stay(load):
    assert load(VALID + "description: $${X} for $5 or $$6").description == "${X} for $5 or $$6"
    assert load(VALID, out="${NOT_SET}").out == Path("${NOT_SET}")


def test_an_alias_is_filled_in_once(load):
    pipeline = load(VALID + "ingest: &files ['$${X}']\ncompare: {out: c.csv, runs: *files}")
    assert pipeline.ingest.paths == pipeline.compare.runs == [Path("${X}")]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("  periods: ${NOT_SET}", "p.yaml, line 4: the variable NOT_SET is"),
        ("ingest:\n  - a\n  - ${EMPTY}/b", "p.yaml, line 6: the variable EMPTY is"),
        ("description: ${A:-${B}}", "line 4: write a variable as"),
        ("description: ${A", "line 4: write a variable as"),
        ("ingest: [${A}]", "line 4: .* in quotes"),
    ],
)
def test_a_bad_variable_is_named_with_its_line(load, content, cause):
    with pytest.raises(ft.InputError, match=cause):
        load(VALID + content, {"EMPTY": ""})


def test_what_a_flag_replaces_needs_no_variable(load):
    content = "store: ${NOT_SET}\nout: r\nforecast:\n  origin: ${NOT_SET}"
    pipeline = load(content, store="s", origin="2018Q1")
    assert (pipeline.store, pipeline.forecast.origin) == (Path("s"), "2018Q1")


@pytest.mark.parametrize(
    "key",
    [
        "  periods: #",
        "  categories: #",
        "models: #",
        "export: #.txt",
        "ingest: #",
        "catalog: #",
        "refresh:\n  sources: #",
    ],
)
def test_no_error_shows_a_secret(tmp_path, monkeypatch, key):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MY_TOKEN", "Hunter2,Swordfish")
    Path("p.yaml").write_text(VALID + key.replace("#", "${MY_TOKEN}"))
    with pytest.raises(ft.InputError) as refusal:
        ft.run_pipeline("p.yaml", dry_run=True)
    shown = "".join(traceback.format_exception(refusal.value)).lower()
    assert "hunter2" not in shown
    assert "swordfish" not in shown


def test_the_store_is_the_flags_or_the_files_or_the_environments(load, monkeypatch):
    assert load_pipeline("paper").store == load_pipeline("quarterly").store == Path("store")
    monkeypatch.setenv("FFIEC_TOBIT_STORE", "usual")
    assert load(VALID, store="flag").store == Path("flag")
    assert load(VALID).store == Path("s")
    assert load("out: r\nbacktest:").store == Path("usual")
    assert load_pipeline("paper").store == load_pipeline("quarterly").store == Path("usual")
    assert load_pipeline("demo").store is load_pipeline("monte_carlo").store is None
