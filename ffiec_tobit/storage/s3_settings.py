"""Find the keys, region and endpoint of S3 with botocore, as AWS's own tools do."""

import os
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import botocore.config
import botocore.exceptions
import botocore.session

from ffiec_tobit.core.errors import StorageError

_INVALID_ENDPOINT = (
    "The S3 endpoint is no URL, or the region or the profile is not valid. Set "
    "AWS_ENDPOINT_URL to https://HOST, and check AWS_REGION and ~/.aws/config."
)


def store_settings(bucket: str) -> dict[str, Any]:
    """Return the keyword arguments of obstore's `S3Store`. No request is sent to the bucket."""
    session = botocore.session.get_session()
    settings: dict[str, Any] = {"virtual_hosted_style_request": False}
    if os.environ.get("AWS_SKIP_SIGNATURE", "").lower() != "true":
        settings["credential_provider"] = partial(_current_keys, _credentials(session, bucket))
    endpoint, region = _endpoint_and_region(session)
    client: dict[str, Any] = {"allow_http": urlsplit(endpoint).scheme == "http"}
    if not client["allow_http"] and (ca_bundle := session.get_config_variable("ca_bundle")):
        client["root_certificate"] = Path(ca_bundle).read_bytes()
    return settings | {"endpoint": endpoint, "region": region, "client_options": client}


def _credentials(session: Any, bucket: str) -> Any:
    try:
        credentials = session.get_credentials()
        credentials.get_frozen_credentials()
    except Exception:  # There are none, or a profile or a login has one of many faults.
        raise StorageError(
            f"There are no credentials for s3://{bucket}, or they have expired. Set "
            "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE and log in, or "
            "AWS_SKIP_SIGNATURE=true for a public bucket. If AWS_PROFILE is set, it must name a "
            "profile that exists."
        ) from None
    return credentials


def _current_keys(credentials: Any) -> dict[str, Any]:
    """Return the keys for the next ten minutes. botocore renews those of a role or a login."""
    keys = credentials.get_frozen_credentials()
    return {
        "access_key_id": keys.access_key,
        "secret_access_key": keys.secret_key,
        "token": keys.token,
        "expires_at": datetime.now(UTC) + timedelta(minutes=10),
    }


def _endpoint_and_region(session: Any) -> tuple[str, str]:
    # botocore reads neither AWS_REGION nor AWS_ENDPOINT, which is obstore's own variable.
    is_standard = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    try:
        client = session.create_client(
            "s3",
            region_name=os.environ.get("AWS_REGION") or None,
            endpoint_url=None if is_standard else os.environ.get("AWS_ENDPOINT") or None,
            config=botocore.config.Config(signature_version=botocore.UNSIGNED),
        )
    except (ValueError, botocore.exceptions.BotoCoreError):
        raise StorageError(_INVALID_ENDPOINT) from None
    if urlsplit(client.meta.endpoint_url).scheme not in ("http", "https"):
        raise StorageError(_INVALID_ENDPOINT)
    return client.meta.endpoint_url, client.meta.region_name
