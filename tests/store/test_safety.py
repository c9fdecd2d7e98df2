import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from ffiec_tobit.cli.app import main
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.storage.locking import writer_lock
from ffiec_tobit.store import ingest as ingest_module
from ffiec_tobit.store.ingest import ingest
from ffiec_tobit.store.reader import Store
from tests.store.small_files import every_byte, rows_of, tables_of, write_banks

KILLED_WRITER = """
import os, signal, sys
from ffiec_tobit.store.ingest import ingest

def kill(done, total, detail):
    if detail.startswith(sys.argv[3]):
        os.kill(os.getpid(), signal.SIGKILL)

ingest(sys.argv[1], sys.argv[2], progress=kill)
"""


@pytest.fixture
def update(store, tmp_path):
    """A new quarter's file, and the store's state before and after it."""
    path = write_banks(tmp_path / "new", "2014Q1", {1: {"RIADB514": 9}})
    ingest(path, shutil.copytree(store, tmp_path / "finished", symlinks=True))
    return path, rows_of(store), rows_of(tmp_path / "finished")


def without_links(monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(Path, "symlink_to", refuse)
    monkeypatch.setattr(Path, "hardlink_to", refuse)


def without_replacing_folders(monkeypatch):
    replace = Path.replace

    def refuse(source, target):
        if Path(target).is_dir():
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refuse)


@pytest.mark.parametrize("stage", ["read", "derived"])
def test_a_killed_writer_leaves_the_old_state_and_no_lock(store, update, stage):
    path, old, new = update
    killed = subprocess.run([sys.executable, "-c", KILLED_WRITER, path, store, stage], check=False)
    assert killed.returncode == -9
    assert tables_of(store) == old
    ingest(path, store)
    assert tables_of(store) == new


@pytest.mark.parametrize("links", ["replaceable", "as on Windows", "none"])
def test_every_moment_around_a_rename_is_the_old_state_or_the_new(
    store, update, tmp_path, monkeypatch, links
):
    path, old, new = update
    if links == "as on Windows":
        without_replacing_folders(monkeypatch)
    if links == "none":
        store = shutil.copytree(store, tmp_path / "plain copy")
        without_links(monkeypatch)
    moments = []

    def photograph():
        moments.append(shutil.copytree(store, tmp_path / f"moment{len(moments)}", symlinks=True))

    def watched(rename):
        return lambda *paths: (photograph(), rename(*paths), photograph())

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", watched(Path.replace))
        patch.setattr(Path, "rename", watched(Path.rename))
        ingest(path, store)

    states = [rows_of(moment) for moment in moments]
    n_old = states.index(new)
    assert n_old > 0
    assert states == [old] * n_old + [new] * (len(states) - n_old)
    for moment in moments:
        ingest(path, moment)
        assert tables_of(moment) == new


@pytest.mark.parametrize("n_files_that_fit", [0, 3, 5])
def test_a_full_disk_loses_nothing(store, update, monkeypatch, n_files_that_fit):
    path, _, new = update
    before, room = every_byte(store), iter(range(n_files_that_fit))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(InputError, match="Free some space"):
        patch.setattr(os, "fsync", fsync)
        ingest(path, store)
    assert every_byte(store) == before
    ingest(path, store)
    assert tables_of(store) == new


def test_an_interrupt_leaves_nothing_behind(store, update, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = every_byte(store)
    monkeypatch.setattr(ingest_module.derivation.Derivation, "derive", interrupt)
    with pytest.raises(KeyboardInterrupt):
        ingest(update[0], store)
    assert every_byte(store) == before


def test_a_second_writer_is_refused_but_the_holder_may_write(store, update):
    path, old, new = update
    with writer_lock(store), ThreadPoolExecutor(1) as other:
        with pytest.raises(InputError, match="Another process is updating"):
            other.submit(ingest, path, store).result()
        assert rows_of(store) == old
        ingest(path, store)
    assert rows_of(store) == new


def test_a_newer_format_is_refused_and_left_alone(store, update):
    (store / "tables" / "manifest.json").write_text(json.dumps({"format": 99, "tables": "other"}))
    before = every_byte(store)
    with pytest.raises(InputError, match="format 99, which is newer"):
        Store(store)
    with pytest.raises(InputError, match="format 99, which is newer"):
        ingest(update[0], store, catalog=ingest_module.load_catalog())
    assert every_byte(store) == before


def test_lost_files_are_reported_and_mended(store, tmp_path):
    whole = tables_of(store)
    (store / "tables" / "rates" / "2013Q2.parquet").write_bytes(b"PAR1")
    (store / "tables" / "call_reports" / "2013Q4.parquet").unlink()
    with pytest.raises(InputError, match=r"2013Q2\.parquet is missing or damaged"):
        Store(store).scan("rates")
    ingest(tmp_path / "raw", store)
    assert tables_of(store) == whole


def test_someone_elses_folders_are_left_alone(tmp_path):
    work, path = tmp_path / "work", write_banks(tmp_path, "2013Q1", {1: {}})
    for name in ("tables", "snapshots/202401"):
        (work / name).mkdir(parents=True)
    with pytest.raises(InputError, match="no part of a store"):
        ingest(path, work)
    (work / "tables").rmdir()
    ingest(path, work)
    assert (work / "snapshots" / "202401").is_dir()


def test_a_store_whose_links_are_refused_later_is_updated(store, update, monkeypatch):
    path, _, new = update
    without_links(monkeypatch)
    ingest(path, store)
    assert not (store / "tables").is_symlink()
    assert tables_of(store) == new


def test_sigterm_leaves_nothing_behind_and_says_so(store, update, monkeypatch, capsys):
    def terminate(*_):
        assert callable(signal.getsignal(signal.SIGTERM))  # or the signal would end the tests
        signal.raise_signal(signal.SIGTERM)

    before = every_byte(store)
    monkeypatch.setattr(ingest_module.derivation.Derivation, "derive", terminate)
    assert main(["ingest", str(update[0]), "--store", str(store)]) == 130
    assert "Stopped." in capsys.readouterr().err
    with pytest.raises(KeyboardInterrupt):
        ingest(update[0], store)
    assert every_byte(store) == before
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
