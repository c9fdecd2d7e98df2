"""What `refresh` does when a server fails, stalls, redirects or sends something else."""

import json
import threading
from email.utils import formatdate
from functools import partial
from time import time

import pytest

from ffiec_tobit.sources.downloads import client
from ffiec_tobit.store.ingest import ingest
from ffiec_tobit.store.reader import Store
from tests.sources.agencies import (
    ERROR_PAGE,
    Agencies,
    body,
    cut_short,
    cut_short_unannounced,
    status,
)
from tests.sources.refreshing import EMAIL, KEY, assert_same_tables, call_zip, files_of


@pytest.mark.parametrize(
    ("source", "fault"),
    [
        ("fhfa", status(500)),
        ("fhfa", status(429)),
        ("fhfa", cut_short),
        ("fhfa", body(ERROR_PAGE)),
        ("fhfa", body(b"")),
        ("fhfa", lambda _: None),
        ("bea", cut_short_unannounced),
        ("sod", cut_short_unannounced),
        ("sod", body(b'{"errors": []}')),
        ("cdr", body(ERROR_PAGE)),
        ("cdr", cut_short),
        ("cdr form", body(ERROR_PAGE)),
    ],
)
def test_passing_faults_are_retried_with_back_off(refresh, agencies, waits, source, fault):
    agencies.faults[source] = [fault] * 3
    report = refresh(sources=source.split()[0], since="2018Q4")
    assert (len(report.downloaded), report.failures) == (1, ())
    assert waits == [2, 4, 8]


def test_retry_after_is_honoured_in_seconds_and_as_a_date(refresh, agencies, waits):
    date = formatdate(time() + 250, usegmt=True)
    agencies.faults["fhfa"] = [
        status(429, Retry_After="37"),
        status(503, Retry_After=date),
        status(429, Retry_After="soon"),
    ]
    assert refresh(sources="fhfa").failures == ()
    assert waits[0] == 37 and 100 < waits[1] <= 250 and waits[2] == 8


@pytest.mark.parametrize(
    ("fault", "n_requests", "cause"),
    [
        (status(403), 1, "403"),
        (status(404), 1, "may have moved"),
        (status(500), 3, "500"),
        (status(429, Retry_After="7200"), 1, "120 minutes"),
        (cut_short, 3, "cut short"),
        (body(ERROR_PAGE), 3, "web page"),
        (cut_short_unannounced, 1, "truncated"),
        (body(b"Service unavailable"), 1, "known layout"),
    ],
)
def test_a_failing_source_names_its_file_and_does_not_stop_the_others(
    refresh, agencies, store, fault, n_requests, cause
):
    agencies.faults["bls"] = [fault] * 9
    report = refresh(sources=["bls", "fhfa"], retries=2)
    (failure,) = report.failures
    assert cause in failure.message
    assert f"save la.data.3.AllStatesS from {agencies.url}/bls/" in failure.message
    assert EMAIL not in failure.message and ".waiting" not in failure.message
    assert len(agencies.asked("bls")) == n_requests
    assert report.downloaded == ("fhfa/hpi_at_state.csv",)
    assert Store(store).partitions("house_prices")


def test_a_bad_download_replaces_neither_the_kept_file_nor_the_table(refresh, agencies, store):
    refresh(sources="fhfa")
    before = files_of(store)
    (agencies.folder / "fhfa" / "hpi_at_state.csv").write_text('"Abilene, TX",10180,1975,1,-,-\n')
    (failure,) = refresh(sources="fhfa").failures
    assert "metropolitan" in failure.message
    assert files_of(store) == before


def test_a_silent_server_times_out(refresh, agencies):
    finished = threading.Event()
    agencies.faults["fhfa"] = [lambda _: finished.wait() and None]
    (failure,) = refresh(sources="fhfa", timeout=0.2, retries=0).failures
    finished.set()
    assert "silent for 0.2 s" in failure.message


def test_fred_gets_the_librarys_user_agent_and_is_left_if_silent(refresh, agencies):
    finished = threading.Event()
    agencies.faults["fred"] = [lambda _: finished.wait() and None] * 99
    (failure,) = refresh(sources="fred,fhfa", timeout=0.2, retries=1).failures
    finished.set()
    assert "51 more of its files were not tried" in failure.message
    agents = [request.headers["User-Agent"].split("/")[0] for request in agencies.requests]
    assert agents == ["python-requests", "python-requests", "ffiec-tobit"]


def test_an_oversized_reply_is_refused(refresh, monkeypatch):
    monkeypatch.setattr(client, "MAX_FILE_BYTES", 1000)
    assert "over the limit" in refresh(sources="fhfa").failures[0].message


@pytest.mark.parametrize(("fault", "n_requests"), [(status(403), 1), (status(500), 3)])
def test_a_server_that_refuses_or_is_down_is_left_alone(refresh, agencies, fault, n_requests):
    agencies.faults["fred"] = [fault] * 99
    report = refresh(sources="fred", retries=0)
    assert len(agencies.asked("fred")) == n_requests
    assert f"{52 - n_requests} more of its files were not tried" in report.failures[-1].message


def test_a_zip_of_another_quarter_is_refused_and_fetched_next_time(refresh, agencies, store):
    agencies.faults["cdr"] = [body((agencies.folder / "call" / call_zip("06302018")).read_bytes())]
    refresh = partial(refresh, sources="cdr", since="2018Q3", retries=0, recheck=0)
    (failure,) = refresh().failures
    assert failure.file == call_zip("12312018")
    assert Store(store).partitions("call_reports") == ("2018Q3",)
    assert refresh().downloaded == (f"cdr/{call_zip('12312018')}",)


def test_pages_that_repeat_and_skip_rows_are_completed_or_refused(refresh, agencies, tmp_path):
    agencies.page_rows = 7
    agencies.unstable_orders = {("UNINUMBR", "ASC")}
    assert refresh(sources="sod").failures == ()
    ingest(agencies.folder / "fdic", tmp_path / "by hand")
    assert_same_tables(tmp_path / "store", tmp_path / "by hand")

    def drop_a_branch(answer):
        page = json.loads(answer.body)
        if len(page["data"]) > 1:
            page["data"] = [row for row in page["data"] if not row["data"]["ID"].endswith("2_1")]
        return answer._replace(body=json.dumps(page).encode())

    agencies.page_rows, agencies.unstable_orders = 10_000, set()
    agencies.faults["sod"] = [drop_a_branch] * 3 + [body(b'{"meta":{"total":99},"data":[]}')] * 3
    assert "but its pages held" in refresh(sources="sod").failures[0].message


def test_the_key_stays_out_of_messages_and_progress(refresh, agencies):
    agencies.close()
    seen = []
    report = refresh(sources="sod", retries=1, progress=lambda *step: seen.append(step))
    assert "connection to 127.0.0.1 failed" in report.failures[0].message
    assert seen and KEY not in f"{report} {seen}"


def test_the_address_does_not_follow_a_redirect_to_another_server(refresh, agencies):
    mirror = Agencies(agencies.folder)
    agencies.faults["bls"] = [status(302, Location=f"{mirror.url}/bls/la.data.3.AllStatesS")]
    refresh(sources="bls")
    mirror.close()
    assert len(mirror.requests) == 1 and EMAIL not in str(mirror.requests)
