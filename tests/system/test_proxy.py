"""The shipped nginx configuration, with TLS, in front of the server as `serve` and Compose set it up."""

import hashlib
import http.client
import json
import random
import ssl
from contextlib import closing
from types import SimpleNamespace

import httpx
import pytest

from tests import needs
from tests.harness import nginx
from tests.harness.in_process import Service
from tests.harness.servers import free_port, until
from tests.harness.threaded import serving
from tests.system.compose import recipe
from tests.web.visitor import Visitor

MB = 1 << 20
LIMIT = 12 * MB
SUBNET, GATEWAY = "127.0.83.0/24", "127.0.83.1"
"""Loopback stands in for Compose's network, and the proxy connects from its gateway's address."""
OPENING = b'--b\r\nContent-Disposition: form-data; name="name"\r\n\r\nMeters\r\n--b\r\n'
OPENING += b'Content-Disposition: form-data; name="file"; filename="meters.csv"\r\n\r\n'
CLOSING = b"\r\n--b--\r\n"


@pytest.fixture(scope="module")
def site(tmp_path_factory, daily_meters):
    needs.program("nginx")
    folder, tls, plain, bare = tmp_path_factory.mktemp("proxy"), free_port(), free_port(), free_port()
    trusted = recipe(NETWORK_SUBNET=SUBNET)["services"]["api"]["environment"]["BLINDMETER_TRUSTED_PROXIES"]
    service = Service(folder / "home", trusted_proxies=trusted, limits={"upload_bytes": LIMIT})
    admin, cookies = service.admin, Visitor(service).signed_in().http.cookies
    vendor = admin.vendor("Vendor")
    round_id = admin.open(admin.draft(admin.upload(daily_meters), vendor, benchmarks=["mean-week"]))
    service.ctx.settings.public_url = f"https://127.0.0.1:{tls}"
    with serving(service.ctx) as port:
        # Beside it, a proxy with only what is needed to stream an upload. It closes each connection.
        other = f"""server {{ listen 127.0.0.1:{bare}; client_max_body_size 0; proxy_request_buffering off;
            location / {{ proxy_pass http://127.0.0.1:{port}; }} }}"""
        servers = f"proxy_bind {GATEWAY};\n{nginx.shipped(folder, port, tls, plain)}\n{other}"
        with nginx.nginx(folder, servers, tls):
            context = ssl.create_default_context(cafile=folder / "authority.pem")
            yield SimpleNamespace(
                service=service,
                folder=folder,
                vendor=vendor,
                later_scenario=f"/api/v1/rounds/{round_id}/scenarios/12-12/submissions",
                session={"Cookie": f"__Host-blindmeter_session={cookies['blindmeter_session']}"},
                ports={"tls": tls, "plain": plain, "bare": bare, "none": port},
                context=context,
            )
    service.ctx.database.engine.dispose()


def connect(site, way="tls", source="127.0.0.1"):
    """This client, like a browser, reads no answer until it has sent the whole request."""
    options = {"timeout": 120, "source_address": (source, 0)}
    if way == "tls":
        return closing(
            http.client.HTTPSConnection("127.0.0.1", site.ports[way], context=site.context, **options)
        )
    return closing(http.client.HTTPConnection("127.0.0.1", site.ports[way], **options))


def upload_headers(token, size):
    return {
        "Authorization": f"Bearer {token}",
        "Content-Type": "multipart/form-data; boundary=b",
        "Content-Length": str(len(OPENING) + size + len(CLOSING)),
    }


def test_a_large_file_streams_up_and_down_and_never_touches_the_proxys_disk(site):
    data, token = random.Random(1).randbytes(11 * MB), site.service.admin.token

    def body():
        yield OPENING + data[: 6 * MB]
        arrived = site.service.ctx.scratch.rglob
        until(lambda: any(file.stat().st_size > MB for file in arrived("0")), "the upload's start", 60)
        yield data[6 * MB :] + CLOSING

    with connect(site) as line:
        line.request("POST", "/api/v1/datasets", body(), upload_headers(token, len(data)))
        answer = line.getresponse()
        assert (answer.status, answer.headers["Strict-Transport-Security"]) == (202, "max-age=31536000")
        path, headers = (
            f"/api/v1/datasets/{json.load(answer)['id']}/files/0",
            {"Authorization": f"Bearer {token}"},
        )
        line.request("GET", path, headers=headers)
        slow = line.getresponse()
        first = slow.read(MB)
        # While that reader rests, another resumes from where it is.
        with connect(site) as other:
            other.request("GET", path, headers=headers | {"Range": f"bytes={MB}-"})
            rest = other.getresponse()
            assert (rest.status, first + rest.read() == data) == (206, True)
        assert hashlib.sha256(first + slow.read()).digest() == hashlib.sha256(data).digest()
    assert "temporary file" not in (site.folder / "error.log").read_text()
    log = site.folder / "access.log"
    assert "/datasets" not in until(
        lambda: answer.headers["X-Request-ID"] in (text := log.read_text()) and text, "its line"
    )


@pytest.mark.parametrize("way", ["tls", "bare", "none"])
def test_an_early_refusal_arrives_as_itself(site, way):
    for status, path, token, size in [
        (401, "/api/v1/datasets", "wrong", 8 * MB),
        (409, site.later_scenario, site.vendor.token, 8 * MB),
        (413, "/api/v1/datasets", site.service.admin.token, LIMIT),
    ] * 6:
        with connect(site, way) as line:
            headers = upload_headers(token, size) | {"Connection": "close"}
            line.request("POST", path, [OPENING, bytes(size), CLOSING], headers)
            answer = line.getresponse()
            assert (answer.status, answer.headers["Content-Type"]) == (status, "application/problem+json")
            assert json.load(answer)["status"] == status


def jobs_page(site, way, source, **headers):
    with connect(site, way, source) as line:
        line.request("GET", "/jobs", headers=site.session | headers)
        return " ".join(line.getresponse().read().decode().split())


def test_each_client_has_its_own_address_and_cannot_state_another(site):
    forged = {"X-Forwarded-For": "127.0.0.66", "X-Real-IP": "127.0.0.66", "Forwarded": "for=127.0.0.66"}
    for source in ("127.0.0.7", "127.0.0.8"):
        page = jobs_page(site, "tls", source, **forged)
        assert f"your address as <code>{source}</code>" in page and 'id="proxy-fault' not in page
    page = jobs_page(site, "none", "127.0.0.9", **forged)
    assert "your address as <code>127.0.0.9</code>" in page
    assert "If 127.0.0.9 is your proxy, add it to BLINDMETER_TRUSTED_PROXIES" in page
    assert f"A request from {GATEWAY} had no X-Forwarded-For" in jobs_page(site, "bare", "127.0.0.7")


def test_plain_http_leads_to_https(site):
    answer = httpx.get(f"http://127.0.0.1:{site.ports['plain']}/registry?page=2", trust_env=False)
    assert (answer.status_code, answer.headers["location"]) == (308, "https://127.0.0.1/registry?page=2")


def test_compose_trusts_its_own_network_and_gives_its_proxy_the_file_that_is_tested_here():
    made = recipe(BLINDMETER_TRUSTED_PROXIES="127.0.0.5")
    api, proxy = made["services"]["api"], made["services"]["proxy"]
    [network] = made["networks"]["default"]["ipam"]["config"]
    assert api["environment"]["BLINDMETER_TRUSTED_PROXIES"] == f"127.0.0.5,{network['subnet']}"
    mounts = dict(volume.split(":")[:2] for volume in proxy["volumes"])
    assert mounts.pop(f"./{nginx.SHIPPED.relative_to(needs.ROOT)}").startswith("/etc/nginx/conf.d/")
    [certificates], [published] = mounts.values(), api["ports"]
    text = nginx.SHIPPED.read_text()
    assert f"ssl_certificate {certificates}/" in text
    assert published.startswith("127.0.0.1:") and proxy["network_mode"] == "host"
    assert f"proxy_pass http://{published.rpartition(':')[0]};" in text
