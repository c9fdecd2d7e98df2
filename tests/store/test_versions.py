"""`log`, `--as-of`, `rollback` and `prune`, on a disk and in S3."""

import hashlib
import json
import random
import shutil
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest

import ffiec_tobit as ft
from ffiec_tobit.cli.app import main
from ffiec_tobit.storage.locations import locate
from ffiec_tobit.store import manifest
from tests.store.small_files import (
    every_byte,
    file_of,
    rows_of,
    spoil,
    tables_of,
    write_banks,
    write_card_year,
)


def numbers(store):
    return [each.version for each in reversed(ft.log(store))]


def with_loss(folder, loss):
    return write_banks(folder / str(loss), "2013Q1", {1: {"RIADB514": loss}})


@pytest.fixture
def clock(monkeypatch):
    """Its `moment` is the time of each commit."""

    class Clock(datetime):
        moment = datetime(2024, 1, 1, tzinfo=UTC)

        @classmethod
        def now(cls, tz=None):
            return cls.moment

    monkeypatch.setattr(manifest, "datetime", Clock)
    return Clock


def test_the_log_has_each_update_with_its_files_and_their_hashes(place, states, tmp_path, capsys):
    assert ft.ingest(tmp_path / "new", place).version is None
    assert main(["log", "--store", str(place), "--json"]) == 0
    third, second, first = json.loads(capsys.readouterr().out)
    assert [(each["version"], each["tag"]) for each in (first, second)] == [(1, "first"), (2, None)]
    (file,) = (tmp_path / "amended").iterdir()
    sha256 = hashlib.sha256(file.read_bytes()).hexdigest()
    assert second["inputs"] == [{"name": file.name, "sha256": sha256}]
    assert second["changes"]["call_reports"]["revised"] == ["2013Q2"]
    assert (first["checked"], len(first["inputs"]), first["operation"]) == (4, 4, "ingest")
    age = datetime.now(UTC) - datetime.fromisoformat(third["time"])
    assert timedelta(0) <= age < timedelta(hours=1)
    assert [each.version for each in ft.log(place, as_of=2)] == [2, 1]


def test_the_log_keeps_a_check_that_was_forced(tmp_path, capsys):
    banks, store = {unit: {"RCON2170": 100} for unit in range(1, 60)}, tmp_path / "store"
    ft.ingest(write_banks(tmp_path, "2013Q1", banks), store)
    ft.ingest(write_banks(tmp_path, "2013Q2", {1: {}}), store, force=True, tag="[red]x")
    (check,) = ft.log(store)[0].failed_checks
    assert main(["log", "--store", str(store)]) == 0
    shown = capsys.readouterr().out
    assert check.partition == "2013Q2" and check.message in shown and "([red]x)" in shown


def test_each_version_is_read_by_its_number_or_tag(place, states, monkeypatch):
    assert states[1] != states[2] != states[3]
    assert {number: rows_of(place, number) for number in states} == states
    assert rows_of(place, "first") == rows_of(place, "1") == states[1]
    assert ft.status(place, as_of="first").sources["call_reports"].last == "2013Q4"
    assert ft.status(ft.Store(place, as_of=2)).version == 2
    monkeypatch.setenv("FFIEC_TOBIT_STORE", str(place))
    assert ft.Store().version == 3
    for asked, cause in (
        (0, "does not exist"),
        (4, "Choose from 1 to 3"),
        ("2013Q4", "tags .first"),
    ):
        with pytest.raises(ft.InputError, match=cause) as refusal:
            ft.Store(place, as_of=asked)
        assert refusal.value.kind == "not_found"


def test_a_date_gives_the_version_of_that_day_or_none(tmp_path, clock):
    store = tmp_path / "store"
    for loss, moment in enumerate(("01-10T09", "01-10T23", "02-01T00", "03-01T12", "02-20T00")):
        clock.moment = datetime.fromisoformat(f"2024-{moment}:00Z")
        ft.ingest(with_loss(tmp_path, loss), store, tag="kept" if loss == 1 else None)
    expected = {
        "2024-01-10": 2,
        "2024-01-10T12:00": 1,
        "2024-01-10T20:00-05:00": 2,
        date(2024, 1, 31): 2,
        datetime(2024, 2, 1, tzinfo=UTC): 3,
        "2024-02-25": 3,  # The clock of version 5 ran behind.
        "2999-01-01": 5,
    }
    assert {asked: ft.Store(store, as_of=asked).version for asked in expected} == expected
    with pytest.raises(ft.InputError, match="had no version on 2024-01-09"):
        ft.Store(store, as_of="2024-01-09")
    ft.prune(store, keep=1)
    assert ft.Store(store, as_of="2024-01-31").version == 2
    with pytest.raises(ft.InputError, match=r"stands for version 3.* has been pruned"):
        ft.Store(store, as_of="2024-02-25")


def test_a_tag_never_moves_but_a_retry_may_repeat_it(store, tmp_path):
    assert ft.ingest(tmp_path / "raw", store, tag="close").version == 2
    assert ft.ingest(tmp_path / "raw", store, tag="close").version is None
    before, new = every_byte(store), write_banks(tmp_path, "2014Q1", {1: {}})
    for tag in ("close", "7", "2024-06-30", "", " a", "a\nb", "x" * 101):
        with pytest.raises(ft.InputError, match="tag"):
            ft.ingest(new, store, tag=tag)
    assert every_byte(store) == before
    ft.ingest(new, store, tag="../2024Q2 é")
    with pytest.raises(ft.InputError, match="belongs to version 2"):
        ft.rollback(store, 1, tag="close")
    assert ft.Store(store, as_of="../2024Q2 é").version == 3


def test_a_rollback_is_a_version_and_can_be_undone(place, states, tmp_path, capsys):
    made = ft.rollback(place, "first")
    assert (made.version, made.restored, made.operation) == (4, 1, "rollback")
    assert made.changes["call_reports"].removed == ("2014Q1",)
    assert rows_of(place) == states[1]
    assert main(["rollback", "1", "--store", str(place), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["changed"] is False
    assert ft.rollback(place, 3).version == 5
    assert rows_of(place) == states[3]
    ft.rollback(place, 1)
    ft.ingest([tmp_path / "amended", tmp_path / "new"], place)
    assert rows_of(place) == states[3]
    assert ft.prune(place, keep=1, drop="first").kept == (7,)
    assert rows_of(place) == states[3] and ft.verify(place).ok


def test_a_damaged_version_is_not_made_current(place, states):
    spoil(file_of(place, "rates", "2013Q2", as_of=1))
    with pytest.raises(ft.InputError, match=r"damaged.*Nothing was rolled back"):
        ft.rollback(place, 1)
    assert rows_of(place) == states[3]


def test_a_rollback_keeps_a_good_file_where_the_old_copy_is_damaged(store, tmp_path):
    old = rows_of(store)
    ft.ingest(with_loss(tmp_path, 1), store)
    copy = shutil.copytree(store, tmp_path / "without hard links", symlinks=True)
    spoil(file_of(copy, "call_reports", "2013Q4", as_of=1))
    ft.rollback(copy, 1)
    assert rows_of(copy) == old


def test_an_earlier_version_is_tagged_later_and_shows_its_files(place, states, tmp_path, capsys):
    for _ in range(2):
        assert main(["tag", "audit", "2", "--store", str(place)]) == 0
    for name, version in (("audit", 3), ("first", 3), ("again", 2)):
        with pytest.raises(ft.InputError, match="tag"):
            ft.tag(place, name, version)
    with pytest.raises(ft.InputError, match="belongs to version 2"):
        ft.ingest(tmp_path / "raw", place, tag="audit")
    assert ft.prune(place, keep=1, drop="first").kept == (2, 3)
    assert [each.tag for each in ft.log(place)] == [None, "audit"]
    capsys.readouterr()
    assert main(["log", "--files", "--as-of", "audit", "--store", str(place), "--json"]) == 0
    files = {f.name: f for name in ("raw", "amended") for f in (tmp_path / name).iterdir()}
    assert {each["file"]: each["sha256"] for each in json.loads(capsys.readouterr().out)} == {
        name: hashlib.sha256(file.read_bytes()).hexdigest() for name, file in files.items()
    }


def test_prune_spares_the_tagged_and_frees_what_only_the_others_used(place, states):
    def stored():
        if isinstance(place, Path):
            return sum(
                {f.stat().st_ino: f.stat().st_size for f in place.rglob("*.parquet")}.values()
            )
        return sum(f.stat().st_size for name, f in place.files().items() if ".parquet" in name)

    ft.rollback(place, 1)
    before, planned = stored(), ft.prune(place, keep=1, dry_run=True)
    assert numbers(place) == [1, 2, 3, 4]
    assert ft.prune(place, keep=1) == planned
    assert (planned.removed, numbers(place)) == ((2, 3), [1, 4])
    assert before - stored() == planned.freed_bytes > 0
    assert rows_of(place, 1) == rows_of(place, 4) == states[1]
    for asked in ({}, {"keep": 0}, {"drop": 4}, {"drop": 2}):
        with pytest.raises(ft.InputError):
            ft.prune(place, **asked)
    with pytest.raises(ft.InputError, match="has been pruned"):
        ft.rollback(place, 3)
    assert numbers(place) == [1, 4]


def test_no_command_makes_a_store_where_there_is_none(place, capsys):
    for words in (
        ["log"],
        ["diff"],
        ["rollback", "1"],
        ["prune", "--keep=1"],
        ["verify", "--repair"],
    ):
        assert main([*words, "--store", str(place), "--json"]) == 2
        assert json.loads(capsys.readouterr().out)["error"]["kind"] == "not_found"
    assert not place.exists()


@pytest.mark.parametrize("links", ["kept", "followed"])
def test_a_reader_gets_its_own_version_or_an_error(store, tmp_path, links):
    store = shutil.copytree(store, tmp_path / "copy", symlinks=links == "kept")
    reader, old = ft.Store(store), rows_of(store)
    query = reader.scan("call_reports")
    for loss in (1, 2, 3):
        ft.ingest(with_loss(tmp_path, loss), store)
    assert query.collect().rows() == old["call_reports"]
    assert rows_of(reader) == old
    ft.prune(store, keep=1)
    with pytest.raises(ft.InputError, match=r"Version 1 .* has been pruned"):
        reader.scan("call_reports")
    shutil.rmtree(store)
    ft.ingest(with_loss(tmp_path, 4), store)
    with pytest.raises(ft.InputError, match="has been replaced"):
        reader.scan("call_reports")


def test_a_link_that_was_pointed_back_by_hand_costs_no_version(store, tmp_path):
    for loss in (1, 2):
        ft.ingest(with_loss(tmp_path, loss), store)
    (store / "tables").unlink()
    (store / "tables").symlink_to("snapshots/tables-000001")
    before = every_byte(store)
    with pytest.raises(ft.InputError, match="use `ffiec-tobit rollback`"):
        ft.ingest(with_loss(tmp_path, 3), store)
    assert every_byte(store) == before


def test_the_history_survives_a_copy_to_s3_and_back(store, s3, tmp_path):
    ft.ingest(with_loss(tmp_path, 1), store)
    followed = shutil.copytree(store, tmp_path / "followed")
    for file in filter(Path.is_file, followed.rglob("*")):
        (locate(s3) / file.relative_to(followed)).write_bytes(file.read_bytes())
    ft.ingest(with_loss(tmp_path, 2), s3)
    ft.rollback(s3, 1)
    states = {number: rows_of(s3, number) for number in (1, 2, 3, 4)}
    assert states[1] == states[4] == rows_of(store, 1) and states[2] == rows_of(store)
    for name, file in locate(s3).files().items():
        (tmp_path / "down" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "down" / name).write_bytes(file.read_bytes())
    for each in (s3, tmp_path / "down"):
        ft.ingest(with_loss(tmp_path, 3), each)
        assert {number: rows_of(each, number) for number in states} == states
        ft.prune(each, keep=3)
        assert rows_of(each, 3) == states[3] and ft.verify(each).ok
    assert tables_of(tmp_path / "down") == rows_of(s3)


@pytest.mark.parametrize("seed", range(2))
def test_any_sequence_of_commands_keeps_every_version_as_it_was(place, tmp_path, seed):
    rng = random.Random(seed)
    ft.ingest(write_card_year(tmp_path / "raw")[:2], place)
    kept, tagged = {1: rows_of(place)}, set()
    for step in range(12):
        action, newest = rng.choice(["ingest", "ingest", "rollback", "prune"]), max(kept)
        if action == "ingest":
            tag = f"step {step}" if rng.random() < 0.3 else None
            assert ft.ingest(with_loss(tmp_path, step + 20), place, tag=tag).version == newest + 1
            kept[newest + 1] = rows_of(place)
            tagged |= {newest + 1} if tag else set()
        elif action == "rollback":
            target = rng.choice(sorted(kept))
            made = ft.rollback(place, target)
            assert made or kept[target] == kept[newest]
            kept[made.version if made else newest] = kept[target]
        else:
            ft.prune(place, keep := rng.randint(1, 3))
            kept = {n: rows for n, rows in kept.items() if n in tagged or n in sorted(kept)[-keep:]}
        assert numbers(place) == sorted(kept)
    assert {number: rows_of(place, number) for number in kept} == kept
