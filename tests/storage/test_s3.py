"""Stores and runs on a real S3 server, beside the same on a disk."""

import json
import os
import re
import subprocess
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import polars as pl
import pytest
import yaml

import ffiec_tobit as ft
from ffiec_tobit.cli.app import main
from ffiec_tobit.sources.catalog import load_catalog
from ffiec_tobit.storage import lease
from ffiec_tobit.storage.locations import locate
from ffiec_tobit.storage.locking import hold_folder
from ffiec_tobit.storage.reading import sha256_of
from ffiec_tobit.storage.s3_object import BLOCK_BYTES
from ffiec_tobit.synthetic.agency_files import write_agency_files
from tests.sources.agencies import Agencies
from tests.storage.s3_server import KEY, SECRET

PAGE = (Path(__file__).parents[2] / "docs" / "object-storage.md").read_text()
WINDOWS = {"categories": "CC,CON", "periods": 4, "models": "linear-pooled"}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    write_agency_files(folder, first="2017Q1", last="2018Q4", n_banks=30)
    return folder


@pytest.fixture(scope="module")
def on_disk(files, tmp_path_factory):
    store = tmp_path_factory.mktemp("disk") / "store"
    ft.ingest(files, store)
    return store


def upload(folder, url):
    for file in filter(Path.is_file, folder.glob("**/*")):
        (locate(url) / file.relative_to(folder)).write_bytes(file.read_bytes())
    return url


def contents(store):
    """Return each partition's SHA-256, which must match the manifest's."""
    opened, found = ft.Store(store), {}
    for table, partitions in opened.manifest.tables.items():
        for name, entry in partitions.items():
            found[table, name] = sha256_of(opened.snapshot / opened.manifest.file_name(table, name))
            assert found[table, name] == entry.sha256
    return found


def spare_files(store):
    opened = ft.Store(store)
    return opened.snapshot.files().keys() - opened.manifest.file_names() - {"manifest.json"}


def test_an_ingest_from_s3_to_s3_gives_the_bits_of_a_disk(files, on_disk, s3, capsys):
    source = upload(files, f"{s3}/in #1 [é]%20")
    (locate(source) / "notes.txt").write_bytes(b"mine")
    assert main(["ingest", source, "--store", f"{s3}/store", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["changes"]["regressors"]["added"] == ["all"]
    assert [each["label"] for each in report["skipped"]] == [f"{source}/notes.txt"]
    assert contents(f"{s3}/store") == contents(on_disk)
    assert ft.ingest(s3, f"{s3}/store").changes == {}

    remote, local = ft.Store(f"{s3}/store"), ft.Store(on_disk)
    for query in (
        lambda store: store.scan("rates").filter(category="CC").select("rate", "unit"),
        lambda store: store.scan("banks").head(40).filter(pl.col("state") > "M"),
        lambda store: store.scan("banks").select(pl.len()),
        lambda store: store.items("RIAD4340", by_quarter=True),
    ):
        assert query(remote).collect().equals(query(local).collect())


def test_a_store_can_be_copied_up_and_down(files, on_disk, s3, tmp_path):
    upload((on_disk / "tables").resolve(), f"{s3}/tables")
    assert contents(s3) == contents(on_disk)
    write_agency_files(tmp_path / "later", first="2017Q1", last="2019Q1", n_banks=30)
    ft.ingest(tmp_path / "later" / "call", s3)
    for name, file in locate(s3).files().items():
        (tmp_path / "copy" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "copy" / name).write_bytes(file.read_bytes())
    assert contents(tmp_path / "copy") == contents(s3)
    for store in (s3, tmp_path / "copy"):
        ft.ingest(tmp_path / "later" / "fhfa", store)
    assert contents(tmp_path / "copy") == contents(s3)
    assert (tmp_path / "copy" / "tables" / "rates" / "2019Q1.parquet").is_file()


def test_a_window_reads_only_its_partitions_and_each_once(on_disk, s3, link):
    upload((on_disk / "tables").resolve(), f"{s3}/store/tables")
    link.requests.clear()
    ft.backtest(f"{s3}/store", f"{s3}/run", starts="2017Q3", dry_run=True, **WINDOWS)
    read = [path.split("/tables/")[1] for _, path in link.requests if path.endswith(".parquet")]
    assert len(read) == len(set(read))
    quarters = ["2017Q3", "2017Q4", "2018Q1", "2018Q2", "2018Q3", "2018Q4"]
    wanted = {f"{table}/{each}" for table in ("banks", "rates", "delinquency") for each in quarters}
    wanted |= {"characteristics/2017Q3", "regressors/all"}
    assert {name.removesuffix(".parquet") for name in read} == wanted


def test_a_file_that_is_replaced_while_it_is_read_is_not_mixed(s3):
    file = locate(s3) / "panel.csv"
    file.write_bytes(b"a" * (BLOCK_BYTES + 1))
    with file.open("rb") as stream:
        assert stream.read(1) == b"a"
        file.write_bytes(b"b" * (BLOCK_BYTES + 1))
        with pytest.raises(FileNotFoundError, match="replaced"):
            stream.read()


def test_of_two_writers_exactly_one_commits(files, s3):
    ft.ingest(files / "fhfa", s3)
    both_have_begun = Barrier(2, timeout=60)

    def write(year):
        try:
            return ft.ingest(
                files / "fdic" / f"ALL_{year}.zip", s3, progress=lambda *_: both_have_begun.wait()
            )
        except ft.InputError as error:
            return str(error)

    with ThreadPoolExecutor(2) as pool:
        outcomes = dict(zip(("2017", "2018"), pool.map(write, ("2017", "2018")), strict=True))
    (winner,) = ft.Store(s3).partitions("deposits")
    assert outcomes.pop(winner).changes["deposits"].added == (winner,)
    assert "Another process updated the store" in outcomes.popitem()[1]
    assert not spare_files(s3)


@pytest.mark.parametrize("last_request", ["rates/2017Q3", "manifest.json"])
def test_an_ingest_that_is_cut_off_leaves_the_old_state(files, on_disk, s3, link, last_request):
    ft.ingest(files / "fhfa", s3)
    before = contents(s3)

    def fault(method, path):
        if method == "PUT" and last_request in path:
            link.fault = lambda *_: "down"
            return "down"
        return None

    link.fault = fault
    with pytest.raises(
        ft.InputError, match=r"127.0.0.1:\d+ does not answer. Nothing stored is lost"
    ):
        ft.ingest(files, s3)
    link.fault = lambda *_: None
    assert contents(s3) == before
    ft.ingest(files, s3)
    assert contents(s3) == contents(on_disk)
    assert all("regressors" in name for name in spare_files(s3))  # of the state before


def test_a_commit_whose_answer_is_lost_still_counts(files, s3, link):
    faults = ["answer lost"]
    is_commit = lambda method, path: method == "PUT" and path.endswith("manifest.json")  # noqa: E731
    link.fault = lambda *request: faults.pop() if faults and is_commit(*request) else None
    assert "house_prices" in ft.ingest(files / "fhfa", s3).changes
    assert not faults
    assert ("house_prices", "all") in contents(s3)


def test_a_server_that_ignores_conditions_is_refused(files, s3, link):
    link.fault = lambda method, path: (
        "no conditions" if (method, path[-6:]) == ("PUT", ".probe") else None
    )
    with pytest.raises(ft.InputError, match="ignores the condition"):
        ft.ingest(files / "fhfa", s3)


def test_a_backtest_outlives_its_server_and_resumes(on_disk, s3, link, client, tmp_path):
    def stop_the_server(progress):
        if progress.done == 2:
            link.fault = lambda *_: "down"

    with pytest.raises(ft.InputError, match="does not answer"):
        ft.backtest(on_disk, s3, scheduler=client, progress=stop_the_server, **WINDOWS)
    link.fault = lambda *_: None
    remote = ft.backtest(on_disk, s3, scheduler=client, **WINDOWS)
    local = ft.backtest(on_disk, tmp_path / "run", scheduler=client, **WINDOWS)
    assert (remote.record["counts"]["reused"], remote.record["counts"]["fitted"]) == (2, 2)
    assert remote.tables == local.tables
    assert all(remote.table(t).equals(local.table(t)) for t in remote.tables if t != "fits")

    fewer = ft.backtest(on_disk, s3, scheduler=client, **WINDOWS | {"categories": "CC"})
    assert (fewer.fits.height, fewer.record["counts"]["set_aside"]) == (2, 2)
    assert ft.backtest(on_disk, s3, scheduler=client, **WINDOWS).record["counts"]["reused"] == 4


def test_a_folder_has_one_writer(s3, link):
    with hold_folder(locate(s3), "taken") as confirm:
        with pytest.raises(ft.InputError, match="taken"), hold_folder(locate(s3), "taken"):
            pass
        confirm()
    assert not locate(s3).exists()


def test_a_writer_that_slept_finds_its_folder_taken(s3, link):
    sleeper = lease.Lease(locate(s3) / ".lease")
    assert sleeper.take()
    with hold_folder(locate(s3), "taken"), pytest.raises(ft.InputError, match="taken over"):
        sleeper.confirm()


def test_one_late_renewal_does_not_keep_a_lease(s3, link):
    dead = lease.Lease(locate(s3) / ".lease")
    assert dead.take()
    late = [None, dead]

    def renew_during_the_second_look(method, _):
        if method == "HEAD" and late and (writer := late.pop(0)):
            writer.renew()

    link.fault = renew_during_the_second_look
    assert lease.Lease(locate(s3) / ".lease").take()
    assert not late


def test_credentials_come_from_a_profile_and_reach_no_message(files, s3, tmp_path, monkeypatch):
    ft.ingest(files / "fhfa", s3)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong-" + SECRET)
    with pytest.raises(ft.InputError, match="refused access") as refusal:
        ft.Store(s3)
    told = "".join(traceback.format_exception(refusal.value))
    assert KEY not in told
    assert SECRET not in told

    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    for name in ("AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / name))
    with pytest.raises(ft.InputError, match="There are no credentials"):
        ft.Store(s3)
    profile = f"[work]\naws_access_key_id={KEY}\naws_secret_access_key={SECRET}\n"
    (tmp_path / "AWS_SHARED_CREDENTIALS_FILE").write_text(profile)
    monkeypatch.setenv("AWS_PROFILE", "work")
    assert ft.Store(s3).partitions("house_prices") == ("all",)
    with pytest.raises(ft.InputError, match="no such bucket"):
        ft.ingest(files / "fhfa", "s3://absent/store")


def test_the_recipe_for_polars_and_duckdb(files, on_disk, s3, monkeypatch):
    monkeypatch.setenv("AWS_ALLOW_HTTP", "true")
    ft.ingest(files, s3)
    names = {}
    for recipe in re.findall(r"```python\n(.*?)```", PAGE, re.S):
        exec(recipe.replace("s3://banks/store", s3), names)
    local = pl.read_parquet(on_disk / "tables" / "rates")
    assert names["rates"].collect().equals(local)
    assert dict(names["counts"]) == dict(local.group_by("category").len().rows())


def test_the_quarterly_job(s3, cluster, client, tmp_path):
    write_agency_files(tmp_path / "served", first="2016Q1", last="2018Q4", n_banks=12)
    agencies = Agencies(tmp_path / "served")
    catalog = agencies.write_catalog(tmp_path / "catalog.yaml", load_catalog())
    steps, line = re.search(r"```yaml\n(.*?)```.*?```sh\n(.*?)```", PAGE, re.S).groups()
    asked = {"since": "2016Q1", "sources": ["cdr", "fhfa", "bls"]}
    short = {"refresh": asked, "models": ["linear-pooled"], "scheduler": cluster.address}
    short["forecast"] = {"categories": "CON,ALL", "horizon": 2}
    pipeline = yaml.safe_load(steps) | short
    (tmp_path / "weekly.yaml").write_text(yaml.safe_dump(pipeline))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    try:
        # A store remembers its catalog, which here points to the loopback agencies.
        for store in (f"{s3}/store", tmp_path / "store"):
            ft.ingest(tmp_path / "served" / "fhfa", store, catalog=catalog)
        job = subprocess.run(
            ["sh", "-c", line],
            env=os.environ
            | {"PATH": path, "ROOT": str(s3), "FFIEC_TOBIT_EMAIL": "ana@example.org"},
            cwd=tmp_path,
            capture_output=True,
            text=True,
            check=False,
        )
        ft.refresh(tmp_path / "store", email="ana@example.org", **asked)
    finally:
        agencies.close()
    events = list(map(json.loads, job.stderr.splitlines()))
    assert [each["code"] for each in events if each["event"] == "exit"] == [0], job.stderr
    assert sum(each["event"] == "fit" for each in events) == json.loads(job.stdout)["fitted"] == 3
    assert contents(f"{s3}/store") == contents(tmp_path / "store")
    assert ft.Run(f"{s3}/outlook").issued["2018Q4"].forecasts.height
    stored = locate(s3).files()
    assert {"outlook/report.html", "outlook.xlsx", "store/raw/index.json"} <= stored.keys()
    written = b"".join(file.read_bytes() for file in stored.values()).decode("latin-1")
    assert not any(secret in written + job.stdout + job.stderr for secret in (KEY, SECRET))
