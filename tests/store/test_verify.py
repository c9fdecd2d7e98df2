"""`verify` finds each damaged file, and a repair restores it in every version."""

import errno
import json
from pathlib import Path

import pytest

import ffiec_tobit as ft
from ffiec_tobit.cli.app import main
from ffiec_tobit.storage.atomic import remove_folder
from ffiec_tobit.storage.reading import sha256_of
from ffiec_tobit.store.bank_tables import BankQuarter
from tests.store.small_files import file_of, rows_of, spoil


def verify(store, capsys, *flags):
    code = main(["verify", "--store", str(store), "--json", *map(str, flags)])
    return code, json.loads(capsys.readouterr().out)


def all_versions(store):
    return {each.version: rows_of(store, each.version) for each in ft.log(store)}


@pytest.mark.parametrize("harm", [spoil, lambda f: spoil(f, slice(-40, -8)), lambda f: f.unlink()])
def test_a_derived_file_is_rebuilt_to_the_bit(place, states, capsys, harm):
    assert verify(place, capsys)[0] == 0
    files = [file_of(place, "rates", "2013Q1"), file_of(place, "whole_book", "2013Q2", as_of=1)]
    contents = [file.read_bytes() for file in files]
    for file in files:
        harm(file)
    code, found = verify(place, capsys)
    assert (code, found["ok"], found["error"]["kind"]) == (1, False, "damage")
    assert {each["file"] for each in found["damaged"]} >= {str(files[0])} and len(
        found["damaged"]
    ) == 2
    code, found = verify(place, capsys, "--repair")
    assert (code, len(found["repaired"])) == (0, 2)
    assert [file.read_bytes() for file in files] == contents
    assert all_versions(place) == states


def test_a_repair_names_the_agency_file_and_takes_only_the_right_one(
    place, states, tmp_path, capsys
):
    spoil(file_of(place, "call_reports", "2013Q2", as_of=1))
    spoil(file_of(place, "rates", "2013Q2", as_of=1))
    assert ft.verify(place, as_of=3).ok
    (name,) = (file.name for file in (tmp_path / "amended").iterdir())
    for files in ((), (tmp_path / "amended",)):
        code, found = verify(place, capsys, "--repair", *files)
        assert (code, found["repaired"]) == (1, [])
        assert sorted(each["needs"] for each in found["damaged"]) == [[], [name]]
        assert all(each["versions"] == [1] for each in found["damaged"])
    assert verify(place, capsys, "--repair", tmp_path / "raw")[0] == 0
    assert all_versions(place) == states


def test_a_file_of_another_library_version_is_restored_with_its_new_hash(
    place, states, monkeypatch
):
    before = file_of(place, "rates", "2013Q1").read_bytes()
    spoil(file_of(place, "rates", "2013Q1"))
    monkeypatch.setattr("ffiec_tobit.store.draft.table_metadata", lambda *_: {"by": "another"})
    assert ft.verify(place, repair=True).ok
    assert file_of(place, "rates", "2013Q1").read_bytes() != before
    assert all_versions(place) == states


def test_a_file_that_other_formulas_made_comes_back_only_in_a_new_version(store, monkeypatch):
    spoil(file_of(store, "banks", "2013Q1"))
    banks = BankQuarter.banks
    monkeypatch.setattr(BankQuarter, "banks", lambda *given: banks(*given).with_columns(assets=1))
    found = ft.verify(store, repair=True)
    assert [each.versions for each in found.damaged] == [(1,)]
    assert (found.repaired, found.new_version) == ((), 2)
    assert "prune --drop" in found.damaged[0].message
    assert ft.log(store)[0].operation == "repair" and ft.verify(store, as_of=2).ok


@pytest.mark.parametrize("folder", ["tables", "snapshots/tables-000002"])
@pytest.mark.parametrize("harm", ["lost", "cut short", "one digit"])
def test_a_manifest_is_checked_and_restored(place, states, capsys, folder, harm):
    file = place / folder / "manifest.json"
    text = file.read_bytes()
    if harm == "lost":
        file.unlink()
    else:
        file.write_bytes(
            text[:99] if harm == "cut short" else text.replace(b'"rows": 2', b'"rows": 3', 1)
        )
    assert verify(place, capsys)[0] == 1
    assert verify(place, capsys, "--repair")[0] == 0
    assert file.read_bytes() == text and all_versions(place) == states


def test_a_lost_version_is_damage_and_not_taken_for_pruned(place, states):
    remove_folder(place / "snapshots" / "tables-000001")
    remove_folder(place / "snapshots" / "manifests")
    (damage,) = ft.verify(place, repair=True).damaged
    assert damage.versions == (1,) and "prune --drop 1" in damage.message
    assert [each.operation for each in ft.log(place)] == ["ingest", "ingest", "unknown"]
    if not isinstance(place, Path):  # Its data files are still there, and must stay.
        with pytest.raises(ft.InputError, match="describes version 1"):
            ft.prune(place, keep=100)
    assert ft.prune(place, drop="first").kept == (2, 3)
    assert ft.verify(place).ok and rows_of(place, 2) == states[2]


def test_a_lost_snapshot_is_made_again(place, states, tmp_path):
    remove_folder(place / "snapshots" / "tables-000001")
    assert ft.verify(place, repair=True, files=tmp_path / "raw").ok
    assert all_versions(place) == states


def test_an_older_copy_does_not_replace_a_later_manifest(place, states):
    (place / "snapshots" / "manifests" / "000003.json.gz").unlink()
    assert ft.verify(place).ok
    (place / "tables" / "manifest.json").unlink()
    assert "manifest.json is lost" in ft.verify(place, repair=True).damaged[0].message


def test_files_that_revise_each_other_are_taken_in_their_order(place, states, tmp_path):
    (tmp_path / "fdic").mkdir()
    for name, rows in (
        ("b.csv", "7,20101231,900,400,3\n8,20101231,90,40,1"),
        ("a.csv", "7,20101231,901,400,3"),
    ):
        (tmp_path / "fdic" / name).write_text(f"RSSDID,REPDTE,ASSET,LNLSGR,NTLNLSQ\n{rows}\n")
        ft.ingest(tmp_path / "fdic" / name, place)
    whole = all_versions(place)
    spoil(file_of(place, "financials", "2010Q4"))
    for number in (1, 2):
        spoil(file_of(place, "call_reports", "2013Q2", as_of=number))
    assert ft.verify(
        place, repair=True, files=[tmp_path / each for each in ("fdic", "raw", "amended")]
    ).ok
    assert all_versions(place) == whole


def test_an_unreadable_file_does_not_stop_the_others(store, monkeypatch):
    def refuse(file):
        if file.match("rates/2013Q1.parquet"):
            raise OSError(errno.EIO, "Input/output error")
        return sha256_of(file)

    spoil(file_of(store, "banks", "2013Q4"))
    monkeypatch.setattr("ffiec_tobit.store.state_files.sha256_of", refuse)
    assert len(ft.verify(store).damaged) == 2
