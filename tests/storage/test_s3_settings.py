"""The endpoint and region that the settings resolve to. Nothing here sends a request."""

import os

import pytest

from ffiec_tobit import InputError
from ffiec_tobit.storage.s3_settings import store_settings

PRIVATE = "http://127.0.0.1:9"
IN_PROFILE = f"[default]\nregion = eu-west-2\nendpoint_url = {PRIVATE}\n"
IN_SERVICES = (
    "[default]\nregion = eu-west-2\nservices = own\n"
    f"[services own]\ns3 =\n  endpoint_url = {PRIVATE}\n"
)
KEYS = {"AWS_ACCESS_KEY_ID": "key", "AWS_SECRET_ACCESS_KEY": "secret"}


@pytest.fixture
def resolved(tmp_path, monkeypatch):
    def resolved(config, **variables):
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            monkeypatch.delenv(name)
        (tmp_path / "config").write_text(config)
        (tmp_path / "keys").write_text("[default]\naws_access_key_id=a\naws_secret_access_key=b\n")
        variables |= {
            "AWS_CONFIG_FILE": str(tmp_path / "config"),
            "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "keys"),
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        settings = store_settings("banks")
        return settings["endpoint"], settings["region"]

    return resolved


@pytest.mark.parametrize("config", [IN_PROFILE, IN_SERVICES], ids=["profile", "services"])
@pytest.mark.parametrize("identity", [KEYS, {}, {"AWS_SKIP_SIGNATURE": "true"}])
def test_the_config_file_names_the_server_wherever_the_keys_are(resolved, config, identity):
    assert resolved(config, **identity) == (PRIVATE, "eu-west-2")


@pytest.mark.parametrize("name", ["AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT"])
def test_the_environment_comes_before_the_file(resolved, name):
    variables = KEYS | {name: "http://127.0.0.1:7", "AWS_REGION": "us-west-1"}
    assert resolved(IN_SERVICES, **variables) == ("http://127.0.0.1:7", "us-west-1")


def test_with_no_setting_it_is_amazons(resolved):
    assert resolved("", **KEYS) == ("https://s3.amazonaws.com", "us-east-1")


@pytest.mark.parametrize("endpoint", ["minio:9000", "ftp://minio"])
def test_an_endpoint_that_is_no_url_is_refused(resolved, endpoint):
    with pytest.raises(InputError, match="endpoint is no URL"):
        resolved(f"[default]\nendpoint_url = {endpoint}\n", **KEYS)
