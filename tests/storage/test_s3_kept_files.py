"""The downloads that a store keeps in S3 are checked without being read back."""

import json
from functools import partial
from urllib.parse import unquote

import pytest

import ffiec_tobit as ft
from ffiec_tobit.core.errors import ConflictError
from ffiec_tobit.sources.catalog import load_catalog
from ffiec_tobit.storage import s3_bucket
from ffiec_tobit.storage.locations import locate
from ffiec_tobit.store.raw import RawFolder
from tests.sources.agencies import Agencies
from tests.sources.refreshing import call_zip, simulate

OLDEST = f"cdr/{call_zip('06302018')}"


@pytest.fixture
def refresh(s3, link, tmp_path):
    """Refresh a store that has been refreshed once, as a new process would."""
    simulate(tmp_path / "served", last="2018Q4")
    agencies = Agencies(tmp_path / "served")
    catalog = agencies.write_catalog(tmp_path / "catalog.yaml", load_catalog())
    call = partial(ft.refresh, s3, catalog=catalog, since="2018Q2", sources="cdr,fhfa", recheck=0)

    def refresh(**settings):
        s3_bucket._cached_bucket.cache_clear()
        link.requests.clear()
        return call(**settings)

    assert len(refresh().downloaded) == 4
    yield refresh
    agencies.close()


@pytest.fixture
def raw(s3):
    return locate(s3) / "raw"


def files_read(link):
    paths = [unquote(path) for method, path in link.requests if method == "GET"]
    keys = [path.split("/raw/")[1] for path in paths if "/raw/" in path and "?" not in path]
    return sorted(key for key in keys if not key.endswith("index.json"))


def edit_index(raw, edit):
    index = json.loads((raw / "index.json").read_bytes())
    edit(index["files"])
    (raw / "index.json").write_bytes(json.dumps(index).encode())


def drop_etags(files):
    for record in files.values():
        del record["etag"]


def damage(file):
    file.write_bytes(file.read_bytes()[::-1])


def test_a_refresh_reads_no_kept_file(refresh, link):
    report = refresh()
    assert (report.downloaded, report.failures, files_read(link)) == ((), (), [])
    assert not [path for method, path in link.requests if method == "HEAD" and "/cdr/" in path]


@pytest.mark.parametrize(
    "edit",
    [drop_etags, lambda files: [record.update(etag='"other"') for record in files.values()]],
    ids=["an older index", "a copied store"],
)
def test_files_with_unknown_etags_are_hashed_once(refresh, link, raw, edit):
    edit_index(raw, edit)
    index = (raw / "index.json").read_bytes()
    assert refresh(dry_run=True).downloaded == ()
    assert (raw / "index.json").read_bytes() == index
    assert refresh().downloaded == ()
    assert files_read(link) == sorted(json.loads(index)["files"])
    assert (refresh().downloaded, files_read(link)) == ((), [])


def test_a_file_that_was_replaced_by_one_of_its_size_is_fetched_again(refresh, link, raw):
    damage(raw / OLDEST)
    assert refresh().downloaded == (OLDEST,)
    assert (raw / OLDEST).read_bytes().startswith(b"PK")
    assert (refresh().downloaded, files_read(link)) == ((), [])


def test_damage_that_keeps_the_etag_is_found_before_the_file_is_used(refresh, raw):
    damage(raw / OLDEST)
    edit_index(raw, lambda files: files[OLDEST].update(etag=(raw / OLDEST).pinned().listed.tag))
    folder = RawFolder(raw, read_only=True)
    assert folder.intact(OLDEST)
    assert [key for key in folder.records if not folder.verified(key)] == [OLDEST]

    (failure,) = refresh(offline=True).failures
    assert (failure.file, "fails its checksum" in failure.message) == (call_zip("06302018"), True)
    assert refresh().downloaded == (OLDEST,)


def test_a_writer_that_lost_its_lease_records_no_etag(refresh, raw):
    def confirm_lock():
        raise ConflictError

    edit_index(raw, drop_etags)
    with pytest.raises(ConflictError):
        RawFolder(raw, confirm_lock=confirm_lock).intact(OLDEST)
    assert b"etag" not in (raw / "index.json").read_bytes()
