"""`verify` finds each damaged file, and a repair restores it in every version."""

import json

import pytest

import ffiec_tobit as ft
from ffiec_tobit.cli.app import main
from ffiec_tobit.store.bank_tables import BankQuarter
from tests.store.small_files import every_byte, file_of, rows_of, spoil, write_banks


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


def test_an_old_versions_damaged_manifest_is_named_and_can_be_dropped(place, states):
    (place / "snapshots" / "tables-000002" / "manifest.json").write_bytes(b"{")
    (damage,) = ft.verify(place, repair=True).damaged
    assert damage.versions == (2,) and "prune --drop 2" in damage.message
    assert ft.prune(place, drop=2).kept == (1, 3)
    assert ft.verify(place).ok and rows_of(place, 1) == states[1]


def test_a_lost_current_manifest_is_damage_and_nothing_more_is_lost(store, tmp_path, capsys):
    ft.ingest(write_banks(tmp_path, "2014Q1", {1: {}}), store)
    (store / "tables" / "manifest.json").unlink()
    before = every_byte(store)
    code, found = verify(store, capsys, "--repair")
    assert code == 1 and "manifest.json is lost" in found["damaged"][0]["message"]
    assert every_byte(store) == before
