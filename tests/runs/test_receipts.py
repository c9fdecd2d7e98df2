"""A repeat of a finished run cuts no panel, unless anything at all has changed."""

import shutil
from types import SimpleNamespace

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import ffiec_tobit as ft
from ffiec_tobit.core import source_digest
from ffiec_tobit.core.errors import ConflictError, DamageError
from ffiec_tobit.results import layout
from ffiec_tobit.results.writer import RunFolder
from ffiec_tobit.runs import requests

SCENARIO = "quarter,ur,hpi\n2018Q4,4,100\n2019Q1,9,80\n"


def forecast(place, **settings):
    """Return the result, its warnings, and whether the fits were planned."""
    stages, warnings = set(), []
    usual = {"categories": "CC", "models": "linear-pooled", "horizon": 2}
    result = ft.forecast(
        *(place / "store", place / "run"),
        **usual | {"scenario": str(place / "scenario.csv")} | settings,
        progress=lambda state: stages.add(state.stage),
        notify=warnings.append,
    )
    return SimpleNamespace(result=result, warnings=warnings, planned="planning" in stages)


@pytest.fixture(scope="module")
def finished(tmp_path_factory, small_store, cluster):
    place = tmp_path_factory.mktemp("receipts") / "place"
    shutil.copytree(small_store, place / "store", symlinks=True)
    (place / "scenario.csv").write_text(SCENARIO)
    assert forecast(place, scheduler=cluster.address).planned
    return place, shutil.copytree(place, place.with_name("original"), symlinks=True)


@pytest.fixture
def place(finished):
    """A store, a scenario and their finished forecast, always under the same path."""
    place, original = finished
    shutil.rmtree(place)
    return shutil.copytree(original, place, symlinks=True)


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


def part(place, table):
    return next((place / "run" / table).glob("CC.*"))


def test_a_repeat_and_its_dry_run_give_what_planning_gives(place):
    (place / "run" / "notes.txt").write_text("A user's own file changes nothing.")
    plan, quick = forecast(place, dry_run=True), forecast(place, workers=3)
    (place / "run" / layout.RECEIPT).write_text("{")
    full_plan, full = forecast(place, dry_run=True), forecast(place)

    assert [each.planned for each in (plan, quick, full_plan, full)] == [False, False, True, True]
    assert_frame_equal(plan.result, full_plan.result)
    assert plan.warnings == quick.warnings == full.warnings != []
    times = {"started": None, "seconds": None}
    assert quick.result.record | times == full.result.record | times
    assert dict(quick.result.info.counts) == {"fits": 1, "reused": 1, "set_aside": 0, "fitted": 0}
    assert not forecast(place).planned


def edit_scenario(place):
    (place / "scenario.csv").write_text(SCENARIO.replace("9,80", "8,80"))


CHANGES = {
    "scenario": edit_scenario,
    "damaged result": lambda place: flip_a_bit(part(place, "forecasts")),
    "lost result": lambda place: part(place, "totals").unlink(),
    "lost window": lambda place: part(place, "units").unlink(),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_scenario_or_result_is_fitted_again(place, change):
    CHANGES[change](place)
    assert forecast(place, dry_run=True).result["finished"].to_list() == [False]


@pytest.mark.parametrize("setting", [{"seed": 1}, {"threshold": 2}, {"periods": 9}])
def test_another_setting_is_fitted_again(place, setting):
    assert forecast(place, dry_run=True, **setting).result["finished"].to_list() == [False]


@pytest.mark.parametrize("name", ["forecasts/schema.parquet", "issued/2018Q4/totals/CC.*"])
def test_files_that_the_record_has_no_hash_of_are_mended(place, name):
    file = next((place / "run").glob(name))
    intact = file.read_bytes()
    flip_a_bit(file)
    assert forecast(place).planned
    assert file.read_bytes() == intact


def test_a_stray_fit_is_set_aside(place):
    stray = part(place, "scores").with_name(f"RRE.2016Q2.tobit.{'0' * 20}.parquet")
    shutil.copy(part(place, "scores"), stray)
    forecast(place)
    assert not stray.exists()


def test_a_folder_that_was_emptied_but_for_hidden_files_is_new(place):
    for each in (place / "run").glob("[!.]*"):
        shutil.rmtree(each) if each.is_dir() else each.unlink()
    assert forecast(place, dry_run=True).result["reason"].to_list() == ["new"]


def test_a_new_version_of_the_store_is_recorded(place, agency_files):
    ft.ingest(agency_files / "fhfa", place / "store", tag="later")
    assert forecast(place).result.info.store_version.tag == "later"


def test_damage_to_the_store_is_reported(place):
    flip_a_bit(place / "store/tables/rates/2018Q4.parquet")
    with pytest.raises(DamageError, match="2018Q4"):
        forecast(place)


@pytest.mark.parametrize("name", ["package_digest", "versions"])
def test_other_code_plans_again(place, monkeypatch, name):
    monkeypatch.setattr(requests, name, lambda: "other")
    assert forecast(place, dry_run=True).planned


def test_the_digest_of_the_package_covers_every_file_but_compiled_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(source_digest, "_ROOT", tmp_path)
    digests = []
    for name, text in (("a.py", "1"), ("a.py", "2"), ("b/c.css", ""), ("__pycache__/a.pyc", "")):
        (file := tmp_path / "ffiec_tobit" / name).parent.mkdir(exist_ok=True)
        file.write_text(text)
        digests.append(source_digest.package_digest.__wrapped__())
    assert len(set(digests)) == 3
    assert digests[-1] == digests[-2]


def test_a_repeat_yields_to_another_writer_and_archives_a_later_report(place):
    with RunFolder(place / "run", "forecast", simulated=False) as other:
        other.claim()
        with pytest.raises(ConflictError):
            forecast(place)
    (place / "run" / layout.REPORT).write_text("page")
    assert not forecast(place).planned
    assert (place / "run/issued/2018Q4" / layout.REPORT).read_text() == "page"


def test_a_pipeline_writes_a_lost_or_edited_export_again(place):
    export, pipeline = place / "scores.csv", place / "pipeline.yaml"
    pipeline.write_text(
        f"store: {place / 'store'}\nout: {place / 'run'}\nmodels: linear-pooled\nexport: {export}\n"
        f"forecast: {{categories: CC, horizon: 2, scenario: {place / 'scenario.csv'}}}"
    )

    def run(**settings):
        return ft.run_pipeline(pipeline, notify=lambda _: None, **settings)

    run()
    written, modified = export.read_bytes(), export.stat().st_mtime_ns
    run()
    assert export.stat().st_mtime_ns == modified
    for change in (export.unlink, lambda: flip_a_bit(export)):
        change()
        run()
        assert export.read_bytes() == written
    edit_scenario(place)
    assert run(dry_run=True)["finished"].to_list() == [False]


def test_a_frame_counts_by_its_content_and_what_cannot_be_seen_has_no_key(tmp_path):
    def key(value):
        return requests.request_key(None, value, ())

    frame = pl.DataFrame({"ur": [4.0, 5.0]})
    assert key(frame) == key(pl.concat([frame[:1], frame[1:]])) != key(frame + 1)
    assert [key(each) for each in (frame.lazy(), object(), tmp_path / "absent")] == [None] * 3
