import sys
from pathlib import Path

import pytest

import ffiec_tobit as ft
from ffiec_tobit.cli.app import main
from ffiec_tobit.storage.locations import locate

COMMANDS = [
    "status --store {}",
    "ingest {} --store store",
    "ingest . --store {}",
    "refresh --offline --store {}",
    "report {}",
    "export nowhere --out {}.csv",
    "panel --store nowhere --category CC --out {}",
    "run monte_carlo --out {}",
    "fit {} --out run",
]


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("gs://banks/store", "gs:// URLs cannot be used"),
        ("https://me:hunter2@127.0.0.1:{port}/x", "https:// URLs cannot be used"),
        ("s3://me:hunter2/more@banks/x", "a plain s3://BUCKET/FOLDER"),
        ("s3://banks/x?X-Amz-Signature=hunter2", "a plain s3://BUCKET/FOLDER"),
    ],
)
def test_another_url_is_refused_and_not_repeated(
    command, url, cause, server, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    url = url.format(port=server.server_port)
    assert main(command.format(url).split()) == 2
    message = capsys.readouterr().err
    assert cause in message
    assert "hunter2" not in message
    assert not list(tmp_path.iterdir())


def test_spellings_of_one_place():
    spellings = ("s3://banks/a b/c", "S3://banks//a b/c/", Path("s3://banks/a b/c"))
    assert {str(locate(each)) for each in spellings} == {"s3://banks/a b/c"}
    assert [locate(each) for each in ("C:/banks", "run:1")] == [Path("C:/banks"), Path("run:1")]


def test_without_the_extra_the_error_names_it(server, monkeypatch):
    monkeypatch.setitem(sys.modules, "ffiec_tobit.storage.s3_bucket", None)
    with pytest.raises(ft.InputError, match="needs the extra `s3`"):
        ft.Store("s3://banks/store")
