"""A setting is defined once, and the function, the command and the pipeline file follow it."""

import ast
import inspect
from pathlib import Path

import numpy as np
import pytest
import typer

import ffiec_tobit
from ffiec_tobit.api.pipeline_file import load_pipeline
from ffiec_tobit.cli.app import app, main
from ffiec_tobit.cli.flags import with_flags
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.keywords import SettingGroup, takes_settings
from ffiec_tobit.core.settings import BacktestSettings, ForecastSettings, SampleSettings
from ffiec_tobit.reports import result_files

PACKAGE = Path(ffiec_tobit.__file__).parent
# Each command's arguments, and the public function that it calls.
COMMANDS = {
    "backtest": ("--store s --out o", "backtest"),
    "bank": ("r 1", "bank"),
    "compare": ("r", "compare"),
    "demo": ("", "run_pipeline"),
    "diff": ("--store s", "diff"),
    "exhibits": ("r", "exhibits"),
    "export": ("r --out o.csv", "export"),
    "fit": ("f --out o", "fit"),
    "forecast": ("--store s --out o", "forecast"),
    "ingest": ("f --store s", "ingest"),
    "items": ("--store s", "Store"),
    "log": ("--store s", "log"),
    "panel": ("--store s --category CC --out o", "build_sample"),
    "prune": ("--store s --keep 1", "prune"),
    "refresh": ("--store s", "refresh"),
    "report": ("r", "report"),
    "rollback": ("1 --store s", "rollback"),
    "run": ("p", "run_pipeline"),
    "status": ("--store s", "status"),
    "tag": ("t --store s", "tag"),
    "watch": ("r", "watch"),
    "verify": ("--store s", "verify"),
}


@pytest.fixture
def keywords_given(monkeypatch):
    """Runs a command up to the call of its public function, and returns that call's keywords."""

    def keywords_given(command, *flags):
        arguments, name = COMMANDS[command]
        signature, calls = inspect.signature(getattr(ffiec_tobit, name)), []

        def stand_in(*arguments, **keywords):
            signature.bind(*arguments, **keywords)
            calls.append(keywords)
            raise InputError("Far enough.")

        with monkeypatch.context() as patch:
            caller = result_files if name in ("export", "compare") else ffiec_tobit
            patch.setitem(vars(caller), name, stand_in)
            assert main([command, *arguments.split(), *flags]) == 2
        (keywords,) = calls
        return {key: value for key, value in keywords.items() if not callable(value)}

    return keywords_given


@pytest.mark.parametrize("command", typer.main.get_command(app).commands)
def test_each_command_calls_its_public_function(keywords_given, command):
    assert keywords_given(command).keys().isdisjoint({"periods", "draws", "checks", "censored"})


def test_flags_become_keywords(keywords_given, monkeypatch):
    options = ["a=1", "tobit-*.b = [0, 1]", "c=0,1", "d=None"]
    flags = [
        "--model",
        "x,y",
        "--model",
        "z",
        "--seed",
        "0",
        "--checks",
        "--uncensored",
        "--scheduler-file",
        "s.json",
    ]
    assert keywords_given("fit", *flags, *(f"--option={each}" for each in options)) == {
        "models": "x,y,z",
        "options": {"a": "1", "tobit-*.b": ["0", "1"], "c": ["0", "1"], "d": None},
        "seed": 0,
        "checks": True,
        "censored": False,
        "scheduler": Path("s.json"),
    }
    monkeypatch.setenv("FFIEC_TOBIT_EMAIL", "ana@example.org")
    assert keywords_given("refresh")["email"] == "ana@example.org"


def test_a_new_field_is_a_keyword_and_a_flag(capsys):
    class Paint(SettingGroup):
        coats: int = 2
        """How often to paint."""

    @takes_settings(Paint)
    def paint(wall, **settings):
        """Args:
        wall: Which.
        """
        print(wall, Paint.among(settings).coats)

    @with_flags(Paint)
    def command(wall: str, **settings):
        paint(wall, **settings)

    assert str(inspect.signature(paint)) == "(wall, *, coats: int = 2)"
    one = typer.Typer(rich_markup_mode=None)
    one.command()(command)
    for arguments in (["north"], ["south", "--coats", "3"], ["--help"]):
        one(arguments, standalone_mode=False)
    printed = capsys.readouterr().out
    assert printed.startswith("north 2\nsouth 3\n")
    assert "How often to paint.  [default: 2]" in printed
    with pytest.raises(InputError, match=r"no setting named colour.*coats"):
        paint("north", colour="red")


def test_a_signature_shows_plain_types():
    signature = str(inspect.signature(ffiec_tobit.backtest))
    assert "categories: list[str] | None = None" in signature
    assert "Annotated" not in signature


def test_a_pipelines_sections_are_the_functions_settings(tmp_path):
    steps = "{store: s, out: o, backtest: {regressors: none}, forecast: {size_limit: 5}}"
    (tmp_path / "p.yaml").write_text(steps)
    pipeline = load_pipeline(tmp_path / "p.yaml")
    assert pipeline.backtest == BacktestSettings(regressors=[])
    assert pipeline.forecast == ForecastSettings(size_limit=5)


@pytest.mark.parametrize(
    "names", ["d_ur,dlog_hpi", "d_ur dlog_hpi", np.array(["d_ur", "dlog_hpi"])]
)
def test_values_may_be_spelt_as_users_have_them(names):
    settings = SampleSettings.among({"regressors": names, "periods": np.int64(8)})
    assert (settings.regressors, settings.periods) == (("d_ur", "dlog_hpi"), 8)


def test_no_function_has_a_default_of_its_own_for_a_setting():
    names = {"size_limit", "regressors", "selection", "periods", "threshold", "holdout", "level"}
    names |= {"draws", "burn", "chains", "recheck"}
    functions = [
        node
        for folder in ("api", "cli", "evaluation", "panels", "runs", "store")
        for file in (PACKAGE / folder).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.FunctionDef)
    ]
    for function in functions:
        positional, keyword = function.args.args, function.args.kwonlyargs
        defaults = [
            *zip(positional[::-1], function.args.defaults[::-1], strict=False),
            *zip(keyword, function.args.kw_defaults, strict=True),
        ]
        assert names.isdisjoint(each.arg for each, default in defaults if default), function.name
    assert len(functions) > 100
