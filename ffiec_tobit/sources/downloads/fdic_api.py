"""FDIC's paged API, whose rows of one period are saved as one CSV."""

import csv
import io
import itertools
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from ffiec_tobit.sources.downloads.replies import DownloadError, Reply

if TYPE_CHECKING:
    from ffiec_tobit.sources.downloads.client import Client

PAGE_ROWS = 10_000


class _ApiPage(NamedTuple):
    total: int
    rows: list[dict[str, Any]]


class FdicApi:
    """One endpoint of the API. `noun` says in messages what its rows are."""

    def __init__(self, client: "Client", url: str, api_key: str | None, noun: str) -> None:
        self._client, self._url, self._noun = client, url, noun
        self._key = {"api_key": api_key} if api_key else {}

    def latest(self, period: str) -> int:
        """Return the largest value of a field of years, or of dates as yyyymmdd."""
        page = self._page(fields=period, sort_by=period, sort_order="DESC", limit="1")
        try:
            return int(str(page.rows[0][period])[:10].replace("-", ""))
        except (LookupError, ValueError):
            raise DownloadError(f"the API names no latest {period.lower()}") from None

    def fetch_all(
        self, period: str, value: str, fields: Sequence[str], sort_keys: Sequence[str]
    ) -> Reply:
        """Return as one CSV all the rows in which the field `period` has this value."""
        found: dict[str, dict[str, Any]] = {}
        # No sort key is known to be unique, and rows that tie can be lost or repeated between
        # pages. Another order puts the page breaks elsewhere.
        for sort_by, sort_order in itertools.product(sort_keys, ("ASC", "DESC")):
            offset, total = 0, 1
            while offset < total:
                total, rows = self._page(
                    filters=f"{period}:{value}",
                    fields=",".join(fields),
                    sort_by=sort_by,
                    sort_order=sort_order,
                    limit=str(PAGE_ROWS),
                    offset=str(offset),
                )
                found |= {str(row["ID"]): row for row in rows}
                if total and len(found) == total:
                    return Reply(_as_csv(found, fields))
                if not rows:
                    break
                offset += len(rows)
        raise DownloadError(
            f"the API counts {total:,} {self._noun} in {value}, but its pages held {len(found):,}"
            if total
            else f"the API has no {self._noun} in {value}"
        )

    def _page(self, **query: str) -> _ApiPage:
        def attempt() -> _ApiPage:
            reply = self._client.request(self._url, "text", query=query | self._key)
            try:
                content = json.loads(reply.body)
                rows = [{**entry["data"], "ID": entry["data"]["ID"]} for entry in content["data"]]
                return _ApiPage(int(content["meta"]["total"]), rows)
            except (LookupError, TypeError, ValueError):
                raise DownloadError("the reply was not a page of the API", transient=True) from None

        return self._client.retrying(attempt)


def _as_csv(rows: dict[str, dict[str, Any]], fields: Sequence[str]) -> bytes:
    """Return the rows sorted, so that they always give the same bytes. Omitted fields are blank."""
    text = io.StringIO()
    writer = csv.DictWriter(text, ["ID", *fields], extrasaction="ignore")
    writer.writeheader()
    writer.writerows(rows[key] for key in sorted(rows))
    return text.getvalue().encode()
