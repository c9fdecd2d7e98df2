from tests.runs.conftest import client, cluster  # noqa: F401
