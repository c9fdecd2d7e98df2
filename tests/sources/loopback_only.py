"""Keeps every test away from the agencies' servers."""

from urllib.parse import urlsplit

import pytest
from requests.adapters import HTTPAdapter


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    send = HTTPAdapter.send

    def guarded_send(self, request, **options):
        if urlsplit(request.url).hostname != "127.0.0.1":
            pytest.fail(f"a test tried to reach {request.url}")
        return send(self, request, **options | {"proxies": {}})

    monkeypatch.setattr(HTTPAdapter, "send", guarded_send)
    # For child processes: given a proxy with no host, requests fails before it connects.
    monkeypatch.setenv("https_proxy", "http://")
