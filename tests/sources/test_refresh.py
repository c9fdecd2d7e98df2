"""What `refresh` fetches, keeps and puts into the store."""

import hashlib
import json
import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import polars as pl
import pyreadstat
import pytest

from ffiec_tobit.cli.app import main
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.storage.locking import writer_lock
from ffiec_tobit.store.ingest import ingest
from ffiec_tobit.store.reader import Store, is_store
from ffiec_tobit.synthetic.archives import write_zip
from tests.sources.agencies import (
    body,
    status,
)
from tests.sources.refreshing import EMAIL, KEY, assert_same_tables, call_zip, files_of, simulate
from tests.store.small_files import write_banks


def test_from_nothing_to_a_full_store_that_can_be_rebuilt_offline(
    refresh, agencies, store, tmp_path
):
    report = refresh()
    assert report.failures == ()
    ingest(agencies.folder, tmp_path / "by hand")
    assert_same_tables(store, tmp_path / "by hand")

    index = json.loads((store / "raw" / "index.json").read_text())["files"]
    assert sorted(index) == sorted(report.downloaded)
    for name, record in index.items():
        assert hashlib.sha256((store / "raw" / name).read_bytes()).hexdigest() == record["sha256"]

    for request in agencies.requests:
        assert (EMAIL in str(request)) == (request.source == "bls")
        assert (KEY in str(request)) == (request.source in ("sod", "financials"))
    for content in files_of(store).values():
        assert EMAIL.encode() not in content and KEY.encode() not in content

    agencies.requests.clear()
    shutil.copytree(store / "raw", tmp_path / "rebuilt" / "raw")
    assert main(["refresh", "--store", str(tmp_path / "rebuilt"), "--offline"]) == 0
    assert_same_tables(store, tmp_path / "rebuilt")
    assert agencies.requests == []


def test_later_runs_do_only_what_changed(refresh, agencies, store):
    refresh = partial(refresh, sources="cdr,fhfa,sod", recheck=2)
    refresh()
    before = files_of(store)
    report = refresh()
    assert (report.downloaded, report.ingested.changes) == ((), {})
    assert len(report.unchanged) == 4
    assert "If-None-Match" in agencies.asked("fhfa")[-1].headers
    assert files_of(store) == before

    simulate(agencies.folder, last="2019Q1")
    for date in ("06302018", "12312018"):
        path = agencies.folder / "call" / call_zip(date)
        with zipfile.ZipFile(path) as old:
            members = {name: old.read(name) for name in old.namelist()}
        write_zip(path, {name: text.replace(b" BANK", b" TRUST") for name, text in members.items()})
    change = refresh().ingested.changes["call_reports"]
    assert (change.added, change.revised) == (("2019Q1",), ("2018Q4",))
    assert refresh(recheck=4).ingested.changes["call_reports"].revised == ("2018Q2",)


def test_quarters_that_were_ingested_by_hand_are_not_downloaded(refresh, agencies, store):
    ingest(agencies.folder / "call" / call_zip("06302018"), store)
    assert refresh(sources="cdr", recheck=1).downloaded == tuple(
        f"cdr/{call_zip(date)}" for date in ("12312018", "09302018")
    )


def test_a_damaged_copy_is_reported_offline_and_replaced_online(refresh, store):
    refresh = partial(refresh, sources="cdr", since="2018Q4", recheck=0)
    (name,) = refresh().downloaded
    (store / "raw" / name).write_bytes(b"rot")
    (failure,) = refresh(offline=True).failures
    assert "checksum" in failure.message
    assert refresh().downloaded == (name,)


def test_fdic_fills_the_quarters_that_no_call_report_covers(refresh, agencies, store):
    agencies.page_rows = 2
    agencies.financials = [
        {"CERT": n, "RSSDID": n, "REPDTE": date, "ASSET": 900, "LNLSGR": 400, "NTLNLSQ": n}
        for date in ("20171231", "20180331", "20180630", "20180930", "20181231")
        for n in range(1, 6)
    ]
    report = refresh(sources="cdr,financials", since="2017Q4")
    assert report.failures == ()
    assert Store(store).partitions("financials") == ("2017Q4", "2018Q1")
    rates = Store(store).scan("whole_book", ["2018Q1"]).collect()["net_rate"]
    assert rates.to_list() == [1, 2, 3, 4, 5]
    assert refresh(sources="financials", since="2017Q4", recheck=0).downloaded == ()


def test_fdic_gives_the_thrifts_and_completes_a_quarter(refresh, agencies, store, tmp_path):
    agencies.financials = [
        {"CERT": n, "RSSDID": n, "REPDTE": date, "ASSET": 900, "LNLSGR": 400, "NTLNLSQ": n}
        for date in ("20110930", "20111231", "20120331")
        for n in range(1, 6)
    ]
    pl.DataFrame(agencies.financials[:2]).write_csv(tmp_path / "peers.csv")
    reports = [write_banks(tmp_path, each, {1: {"RCON2122": 400}}) for each in ("2011Q4", "2012Q1")]
    ingest([tmp_path / "peers.csv", *reports], store)
    refresh = partial(refresh, sources="financials", since="2011Q3", recheck=0)
    assert refresh().failures == ()
    counts = Store(store).scan("banks").group_by("quarter").len().sort("quarter").collect()
    assert counts.rows() == [("2011Q3", 5), ("2011Q4", 5), ("2012Q1", 1)]
    shutil.rmtree(store / "raw")
    assert refresh().downloaded == ()


def test_fdic_is_asked_again_for_a_quarter_that_lacks_its_loan_types(
    refresh, agencies, store, catalog, tmp_path
):
    agencies.financials = [
        {"CERT": 1, "RSSDID": 1, "REPDTE": date, "ASSET": 900, "LNLSGR": 400, "NTLNLSQ": 1}
        | {"LNRECONS": 200, "DRRECONS": 3, "RBCT1J": 90, "RBC1AAJ": 10.25}
        for date in ("19911231", "19920331")
    ]
    for row, quarter in zip(agencies.financials, ("1991Q4", "1992Q1"), strict=True):
        pl.DataFrame([row])[:, :6].write_csv(tmp_path / f"financials_{quarter}.csv")
        ingest(tmp_path / f"financials_{quarter}.csv", store)
    refresh = partial(refresh, sources="financials", since="1991Q4", recheck=0)
    assert len(refresh().downloaded) == 2 and refresh().unchanged == ()
    assert Store(store).scan("rates", ["1992Q1"]).collect()["category", "rate"].rows() == [
        ("CLD", 6)
    ]
    assert Store(store).scan("indicators").collect()["leverage_ratio"].to_list() == [10.25] * 2


def test_a_short_download_is_left_out_and_the_rest_is_taken(
    refresh, agencies, store, catalog, tmp_path
):
    simulate(agencies.folder, last="2018Q4", n_banks=60)
    refresh = partial(refresh, sources="cdr")
    refresh()
    before, kept = files_of(store), files_of(store / "raw" / "cdr")
    simulate(tmp_path / "short", last="2018Q4", n_banks=5)
    shutil.copy(tmp_path / "short" / "call" / call_zip("09302018"), agencies.folder / "call")

    planned = refresh(sources="cdr,fhfa", dry_run=True)
    assert files_of(store) == before
    report = refresh(sources="cdr,fhfa")
    assert report == planned and report.downloaded == ("fhfa/hpi_at_state.csv",)
    (failure,) = report.failures
    assert failure.file == call_zip("09302018") and "banks in the stored version" in failure.message
    assert files_of(store / "raw" / "cdr") == kept

    command = ["refresh", "--store", str(store), "--source", "cdr", "--since", "2018Q2"]
    assert main(command) == 1
    assert main([*command, "--force"]) == 0
    assert Store(store).scan("banks", "2018Q3").collect().height <= 5


def test_a_short_reply_of_fdics_does_not_replace_the_kept_file(refresh, agencies, store):
    bank = {"REPDTE": "20181231", "ASSET": 900, "LNLSGR": 400, "NTLNLSQ": 1}
    agencies.financials = [bank | {"CERT": n, "RSSDID": n} for n in range(1, 21)]
    refresh = partial(refresh, sources="financials", since="2018Q4")
    refresh()
    before = files_of(store)
    del agencies.financials[3:]
    assert "3 banks, and the kept file has 20" in refresh().failures[0].message
    assert files_of(store) == before
    assert refresh(force=True).downloaded == ("financials/financials_2018Q4.csv",)


def test_call_reports_that_were_taken_early_are_fetched_again(refresh, agencies, store, tmp_path):
    simulate(agencies.folder, last="2018Q4", n_banks=60)
    ingest(agencies.folder / "call", store)
    simulate(tmp_path / "short", last="2018Q4", n_banks=5)
    ingest(tmp_path / "short" / "call" / call_zip("09302018"), store, force=True)
    assert refresh(sources="cdr", recheck=0).downloaded == (f"cdr/{call_zip('09302018')}",)


def test_the_list_of_mergers_is_fetched_on_request(refresh, agencies, store):
    events = b"#ID_RSSD_PREDECESSOR,ID_RSSD_SUCCESSOR,TRNSFM_CD,DT_TRANS\n2,1,50,20131201\n"
    write_zip(agencies.folder / "nic" / "transformations.zip", {"CSV_TRANSFORMATIONS.CSV": events})
    assert refresh(sources="nic").failures == ()
    assert Store(store).scan("transformations").collect().rows() == [(2013, 12, 1, 2, 1, 50)]


def test_old_quarters_are_rechecked_on_request(refresh, agencies, store, tmp_path):
    refresh = partial(refresh, sources="cdr", recheck=0)
    refresh()
    simulate(tmp_path / "amended", last="2018Q2", seed=1)
    shutil.copy(tmp_path / "amended" / "call" / call_zip("06302018"), agencies.folder / "call")
    assert refresh().downloaded == ()
    report = refresh(recheck_old="2018Q1:2018Q3")
    assert report.ingested.changes["call_reports"].revised == ("2018Q2",)
    assert len(report.unchanged) == 1
    assert len(refresh(recheck_old="all").unchanged) == 3


def test_all_items_come_from_the_kept_files_or_else_a_download(refresh, agencies, store):
    ingest(agencies.folder / "call" / call_zip("06302018"), store)
    refresh(sources="cdr", recheck=0)
    report = refresh(sources="cdr", recheck=0, all_items=True)
    assert report.downloaded == (f"cdr/{call_zip('06302018')}",)
    assert Store(store).partitions("item_dictionary") == ("2018Q2", "2018Q3", "2018Q4")


def test_without_an_address_bls_is_not_asked_and_fred_can_stand_in(refresh, agencies, store):
    for state in ("AK", "WY"):
        text = f"observation_date,{state}UR\n2018-01-01,4.5\n2018-02-01,4.4\n"
        (agencies.folder / "fred" / f"{state}UR.csv").write_text(text)
    agencies.faults["fred"] = [body(b"observation_date,ALUR\n2018-01-01,3.9\n")]
    report = refresh(sources="bls,fred_unemployment", email=None)
    assert "--email" in report.failures[0].message and not agencies.asked("bls")
    assert set(Store(store).scan("unemployment").collect()["state"]) == {"AL", "AK"}


def test_the_chicago_fed_is_asked_on_request(refresh, agencies, store, tmp_path):
    columns = {"RSSD9001": 7.0, "RSSD9999": 20101231.0, "RSSD9331": 1.0, "RIAD3588": 5.0}
    pyreadstat.write_xport(pl.DataFrame([columns]), tmp_path / "call.xpt", file_format_version=5)
    members = {"call1012.xpt": (tmp_path / "call.xpt").read_bytes()}
    write_zip(agencies.folder / "chicago_fed" / "call1012-zip.zip", members)
    assert refresh(sources="chicago_fed", since="2010Q4").failures == ()
    assert Store(store).scan("call_reports").collect()["RIAD3588"].to_list() == [5]
    refresh(sources="chicago_fed", since="2010Q4")
    assert len(agencies.requests) == 1


def test_an_interrupted_refresh_keeps_its_downloads(refresh, agencies, store):
    def interrupt(done, total, detail):
        if done == 1:
            raise KeyboardInterrupt

    refresh = partial(refresh, sources="cdr", since="2018Q3", recheck=0)
    with pytest.raises(KeyboardInterrupt):
        refresh(progress=interrupt)
    assert not is_store(store)
    assert len(refresh().downloaded) == 2
    assert sum("Download" in request.form.values() for request in agencies.requests) == 2


def test_a_second_writer_is_refused_before_it_downloads(refresh, agencies, store):
    with writer_lock(store), ThreadPoolExecutor(1) as pool:
        error = pool.submit(refresh).exception()
    assert "Another process" in str(error) and not agencies.requests


@pytest.mark.parametrize(
    ("index", "cause"),
    [
        ('{"format": 99}', "newer"),
        ("{", "damaged"),
        ('{"format": 1, "files": {"../x": {}}}', "damaged"),
    ],
)
def test_an_index_that_cannot_be_trusted_is_refused(refresh, store, index, cause):
    (store / "raw").mkdir(parents=True)
    (store / "raw" / "index.json").write_text(index)
    with pytest.raises(InputError, match=cause):
        refresh()


@pytest.mark.parametrize(
    "settings",
    [{"sources": "fed"}, {"email": "a@b.c\r\nX: y"}, {"timeout": 0}, {"offline": True}],
)
def test_bad_settings_are_refused_before_anything_is_made(refresh, store, settings):
    with pytest.raises(InputError):
        refresh(**settings)
    assert not store.exists()


def test_the_command_exits_with_1_if_a_source_failed(agencies, store, catalog, capsys, monkeypatch):
    monkeypatch.setenv("FFIEC_TOBIT_EMAIL", EMAIL)
    agencies.faults["bls"] = [status(403)]
    command = ["refresh", "--store", str(store), "--catalog", str(catalog), "--source", "fhfa,bls"]
    assert main(command) == 1
    out, err = capsys.readouterr()
    assert "1 new or revised, 0 unchanged, 1 failed" in out
    assert "save la.data.3.AllStatesS" in err and EMAIL not in out + err
    assert main(command) == 0


def test_the_result_as_json(store, catalog, capsys):
    flags = ["--store", str(store), "--catalog", str(catalog), "--source", "fhfa,bls", "--json"]
    assert main(["refresh", *flags]) == 1
    report = json.loads(capsys.readouterr().out)
    assert report["downloaded"] == ["fhfa/hpi_at_state.csv"]
    assert report["changes"]["house_prices"]["added"] == ["all"]
    assert [failure["source"] for failure in report["failures"]] == ["bls"]
    assert report["error"]["kind"] == "download"
