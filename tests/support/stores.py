"""Settings for a fresh series store of each kind."""

import json
import os
import urllib.request
import uuid
from contextlib import ExitStack, contextmanager

from core.settings.storage import InfluxSettings
from core.storage.influx_client import InfluxClient
from core.storage.influx_http import InfluxHttp
from tests.support.influx_v2 import ORG, TOKEN, InfluxV2Proxy

_OTHER_URL = os.environ.get("NIGHTFLOW_TEST_INFLUX_URL")
KINDS = ["sqlite", "influx-v1", "influx-v2", *(["other-server"] if _OTHER_URL else [])]


def new_bucket():
    return f"test_{uuid.uuid4().hex}"


@contextmanager
def store_settings(kind, request):
    """The [influxdb] section for a kind of store; None for the embedded one."""
    with ExitStack() as stack:
        if kind == "sqlite":
            yield None
        elif kind == "other-server":
            yield stack.enter_context(_bucket_on_other_server())
        elif kind == "influx-v1":
            yield InfluxSettings(url=request.getfixturevalue("influx").url, bucket=new_bucket())
        else:
            proxy = stack.enter_context(InfluxV2Proxy(request.getfixturevalue("influx").url))
            yield InfluxSettings(url=proxy.url, bucket=new_bucket(), org=ORG, token=TOKEN)


@contextmanager
def _bucket_on_other_server():
    """2.x needs its buckets made first; 1.x makes them when first used."""
    settings = InfluxSettings(
        url=_OTHER_URL,
        bucket=new_bucket(),
        org=os.environ.get("NIGHTFLOW_TEST_INFLUX_ORG", ""),
        token=os.environ.get("NIGHTFLOW_TEST_INFLUX_TOKEN"),
    )
    link = InfluxClient(settings)
    try:
        if settings.org:
            http = InfluxHttp(settings)
            [org] = http.request("/api/v2/orgs", {"org": settings.org}).json()["orgs"]
            wanted = json.dumps({"name": settings.bucket, "orgID": org["id"]}).encode()
            bucket = http.request("/api/v2/buckets", {}, wanted, "application/json").json()
            yield settings
            removal = urllib.request.Request(
                f"{settings.url}/api/v2/buckets/{bucket['id']}",
                headers={"Authorization": f"Token {settings.token.get_secret_value()}"},
                method="DELETE",
            )
            urllib.request.urlopen(removal).close()
        else:
            yield settings
            link.query(f'DROP DATABASE "{settings.bucket}"')
    finally:
        link.close()
