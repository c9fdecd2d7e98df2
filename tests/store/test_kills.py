"""Whenever `rollback`, `prune` or a repair is killed, each version is whole or was meant to go."""

import os
import shutil
from pathlib import Path
from threading import RLock

import pytest

import ffiec_tobit as ft
from ffiec_tobit.storage.s3_bucket import Bucket
from tests.store.small_files import file_of, rows_of, spoil, write_banks


def at_every_moment(place, monkeypatch, command, look):
    """Run a command, and call `look` with the store as a kill after each write would leave it."""
    on_disk, lock, moments, busy = isinstance(place, Path), RLock(), [], []

    def watched(write):
        def with_look(*arguments, **keywords):
            with lock:
                result = write(*arguments, **keywords)
                if not busy and (on_disk or ".lease" not in arguments[1]):
                    busy.append(True)
                    copy = place.with_name(f"moment{len(moments)}")
                    moments.append(shutil.copytree(place, copy, True) if on_disk else look(place))
                    busy.clear()
                return result

        return with_look

    writes = (
        ("rename", "replace", "unlink", "rmdir", "link", "symlink")
        if on_disk
        else ("write", "delete")
    )
    with monkeypatch.context() as patch:
        for name in writes:
            patch.setattr(
                os if on_disk else Bucket, name, watched(getattr(os if on_disk else Bucket, name))
            )
        command(place)
    assert len(moments) > 1
    if on_disk:
        for moment in moments[:: len(moments) // 12 + 1]:
            look(moment)
            command(moment)
            assert look(moment) == look(place) and ft.verify(moment).ok
        return list(map(look, moments))
    return moments


def versions_of(store):
    return {each.version: rows_of(store, each.version) for each in ft.log(store)}


def test_a_rollback(place, states, monkeypatch):
    seen = at_every_moment(place, monkeypatch, lambda store: ft.rollback(store, 1), versions_of)
    assert all(each in (states, states | {4: states[1]}) for each in seen)
    assert len(seen[-1]) == 4


def test_a_prune(place, states, monkeypatch, tmp_path):
    ft.ingest(write_banks(tmp_path, "2014Q1", {1: {"RIADB514": 2}}), place)
    states[4] = rows_of(place)
    seen = at_every_moment(place, monkeypatch, lambda store: ft.prune(store, 1), versions_of)
    assert all({1, 4} <= each.keys() and each.items() <= states.items() for each in seen)
    assert seen[-1].keys() == {1, 4}


@pytest.mark.parametrize("footer", ["the same", "of another library"])
def test_a_repair(place, states, monkeypatch, tmp_path, footer):
    if footer != "the same":
        monkeypatch.setattr("ffiec_tobit.store.draft.table_metadata", lambda *_: {"by": "another"})
    damaged = {("rates", "2013Q1"), ("call_reports", "2013Q4")}
    for key in damaged:
        spoil(file_of(place, *key))

    def readable(store):
        found = set()
        for number, tables in states.items():
            opened = ft.Store(store, as_of=number)
            for table, quarter in damaged | {("rates", "2013Q2")}:
                try:
                    rows = opened.scan(table, quarter).collect().rows()
                except ft.InputError as error:
                    assert error.kind == "damage" and (table, quarter) in damaged
                else:
                    assert rows == [row for row in tables[table] if row[1] == quarter]
                    found.add((number, table, quarter))
        return found

    def repair(store):
        return ft.verify(store, repair=True, files=tmp_path / "raw")

    seen = at_every_moment(place, monkeypatch, repair, readable)
    assert len(seen[-1]) == 9
    assert versions_of(place) == states
