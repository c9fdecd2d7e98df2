"""FDIC's paged API, whose rows of one period are saved as one CSV."""

import csv
import io
import itertools
import json
from collections.abc import Sequence
from typing import Any

from ffiec_tobit.sources.downloads.errors import DownloadError
from ffiec_tobit.sources.downloads.listing import Connection

PAGE_ROWS = 10_000


def latest(server: Connection, period: str) -> int:
    """Return the largest value of a field of years, or of dates as yyyymmdd."""
    _, rows = _page(server, fields=period, sort_by=period, sort_order="DESC", limit="1")
    try:
        return int(str(rows[0][period])[:10].replace("-", ""))
    except (LookupError, ValueError):
        raise DownloadError(f"the API names no latest {period.lower()}") from None


def fetch_all(
    server: Connection, period: str, fields: Sequence[str], sort_keys: Sequence[str], value: str
) -> bytes:
    """Return as one CSV all the rows in which the field `period` has this value."""
    query = {"filters": f"{period}:{value}", "fields": ",".join(fields), "limit": str(PAGE_ROWS)}
    found: dict[str, dict[str, Any]] = {}
    # No sort key is known to be unique, and rows that tie can be lost or repeated between pages.
    # Another order puts the page breaks elsewhere.
    for key, order in itertools.product(sort_keys, ("ASC", "DESC")):
        offset, total = 0, 1
        while offset < total:
            total, rows = _page(server, **query, sort_by=key, sort_order=order, offset=str(offset))
            found |= {str(row["ID"]): row for row in rows}
            if total and len(found) == total:
                return _as_csv(found, fields)
            if not rows:
                break
            offset += len(rows)
    raise DownloadError(
        f"the API counts {total:,} rows in {value}, but its pages held {len(found):,}"
        if total
        else f"the API has no rows in {value}"
    )


def _page(server: Connection, **query: str) -> tuple[int, list[dict[str, Any]]]:
    """Return how many rows match the query, and one page of them."""
    if server.options.fdic_key:
        query["api_key"] = server.options.fdic_key

    def attempt() -> tuple[int, list[dict[str, Any]]]:
        reply = server.client.ask(server.url, "text", query=query)
        try:
            content = json.loads(reply.body)
            rows = [{**entry["data"], "ID": entry["data"]["ID"]} for entry in content["data"]]
            return int(content["meta"]["total"]), rows
        except (LookupError, TypeError, ValueError):
            raise DownloadError("the reply was not a page of the API", transient=True) from None

    return server.client.retrying(attempt)


def _as_csv(rows: dict[str, dict[str, Any]], fields: Sequence[str]) -> bytes:
    """Return the rows sorted, so that they always give the same bytes. Omitted fields are blank."""
    text = io.StringIO()
    writer = csv.DictWriter(text, ["ID", *fields], extrasaction="ignore")
    writer.writeheader()
    writer.writerows(rows[key] for key in sorted(rows))
    return text.getvalue().encode()
