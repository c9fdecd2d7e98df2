"""What a scheduler sees of a command that fails: one document, a kind and an exit code."""

import errno
import json
import re
from pathlib import Path

import pytest

import ffiec_tobit as ft
from ffiec_tobit.cli.app import main
from ffiec_tobit.results.bank_search import SeveralBanks
from ffiec_tobit.storage.locking import hold_folder
from tests.store.small_files import write_deposits


@pytest.fixture
def failure(capsys):
    """Run a command in both JSON formats, and return its exit code and its error's kind."""

    def run(*arguments):
        capsys.readouterr()
        code = main([*map(str, arguments), "--json", "--log-format", "json"])
        printed = capsys.readouterr()
        error = json.loads(printed.out)["error"]
        *_, event, end = map(json.loads, printed.err.splitlines())
        assert (event["event"], event["kind"], end["code"]) == ("error", error["kind"], code)
        assert event["message"].endswith(error["message"])
        return code, error["kind"]

    return run


@pytest.fixture
def deposits(tmp_path):
    return write_deposits(tmp_path / "sod.csv", [(2013, 1, 1, "IL", 1, 1)])


@pytest.mark.parametrize(
    "arguments",
    [["status"], ["status", "--stor", "x"], ["stats"], ["status", "--store=x", "--periods=many"]],
)
def test_a_usage_error_is_json_too(failure, arguments):
    assert failure(*arguments) == (2, "usage")


def test_the_log_format_of_a_usage_error_may_come_from_the_environment(monkeypatch, capsys):
    monkeypatch.setenv("FFIEC_TOBIT_LOG_FORMAT", "json")
    assert main(["status"]) == 2
    printed = capsys.readouterr()
    assert (printed.out, json.loads(printed.err.splitlines()[0])["kind"]) == ("", "usage")
    assert main(["status", "--log-format=text"]) == 2
    assert capsys.readouterr().err.startswith("Usage:")


def test_the_environment_names_the_store_unless_a_flag_does(
    tmp_path, deposits, monkeypatch, capsys
):
    assert main(["ingest", str(deposits)]) == 2
    assert "FFIEC_TOBIT_STORE" in capsys.readouterr().err
    monkeypatch.setenv("FFIEC_TOBIT_STORE", str(tmp_path / "usual"))
    assert main(["ingest", str(deposits), "--store", str(tmp_path / "other")]) == 0
    assert not (tmp_path / "usual").exists()
    assert main(["ingest", str(deposits)]) == main(["status"]) == 0
    assert (tmp_path / "usual").is_dir()


def test_another_writer_on_a_disk_is_a_conflict(tmp_path, deposits, failure):
    with hold_folder(tmp_path / "store", "taken"):
        assert failure("ingest", deposits, "--store", tmp_path / "store") == (2, "conflict")


@pytest.mark.parametrize(
    ("raised", "expected"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), (2, "storage")),
        (NotADirectoryError(errno.ENOTDIR, "Not a directory"), (2, "input")),
        (KeyboardInterrupt(), (130, "interrupted")),
        (ZeroDivisionError("by zero"), (1, "internal")),
    ],
)
def test_errors_that_are_not_ours_have_a_kind(failure, monkeypatch, raised, expected):
    def fail(*_, **__):
        raise raised

    monkeypatch.setattr(ft, "status", fail)
    assert failure("status", "--store", "store") == expected


@pytest.mark.parametrize(
    ("record", "kind"),
    [
        (None, "not_found"),
        ("{", "damage"),
        ('{"format": "ffiec-tobit run", "format_version": 99}', "newer_format"),
    ],
)
def test_a_run_that_cannot_be_read_has_the_same_kind_in_python(tmp_path, failure, record, kind):
    if record:
        (tmp_path / "run.json").write_text(record)
    assert failure("compare", tmp_path) == (2, kind)
    with pytest.raises(ft.InputError) as refusal:
        ft.Run(tmp_path)
    assert refusal.value.kind == kind


def test_a_missing_file_is_not_a_wrong_one(tmp_path, failure):
    arguments = "ingest", tmp_path / "a.csv", "--store", tmp_path / "store"
    assert failure(*arguments) == (2, "not_found")
    (tmp_path / "a.csv").write_text("a,b\n1,2\n")
    assert failure(*arguments) == (2, "input")


def test_the_manual_lists_the_kind_of_every_error():
    def kinds(error):
        return {error.kind}.union(*map(kinds, error.__subclasses__()))

    page = (Path(__file__).parents[2] / "docs" / "runs.md").read_text()
    listed = set(re.findall(r"^\| `(\w+)` \| 2 \|", page, re.MULTILINE))
    assert listed == kinds(ft.InputError) | {SeveralBanks.kind}
