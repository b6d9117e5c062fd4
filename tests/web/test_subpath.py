"""A public URL with a path, such as https://example.org/blindmeter."""

import re

import pytest
from starlette.testclient import TestClient

from app.errors import InvalidInput
from app.runtime.context import HOST
from app.runtime.settings import Settings
from app.services.accounts import people
from app.transport.subpath import Subpath
from tests import needs
from tests.harness import nginx
from tests.harness.servers import free_port
from tests.harness.threaded import serving
from tests.web.test_browser import PATIENCE_MS, choose, click, see, sign_in
from tests.web.visitor import Visitor


def test_a_browser_works_behind_a_proxy_that_serves_only_the_path(
    make_service, chromium, daily_meters, tmp_path
):
    needs.program("nginx")
    address = f"https://127.0.0.1:{(tls := free_port())}/testing/blindmeter"
    service, asked = make_service(public_url=f"{address}/"), []
    password = people.reset_password(service.ctx, HOST, people.first_administrator(service.ctx).id)
    with serving(service.ctx) as port:
        shipped = nginx.shipped(tmp_path, port, tls, free_port())
        with (
            nginx.nginx(tmp_path, shipped.replace("location /", "location /testing/blindmeter/"), tls),
            chromium.new_context(ignore_https_errors=True) as context,
        ):
            context.set_default_timeout(PATIENCE_MS)
            context.on("response", lambda answer: asked.append((answer.url, answer.status)))
            tab = context.new_page()
            tab.goto(f"{address}/datasets/new")
            sign_in(tab, "admin", password)
            choose(tab, "Files", daily_meters)
            click(tab, "Upload and import")
            tab.wait_for_url(f"{address}/datasets/*_*")
            service.work()
            see(tab, "12 buildings")  # By the live refresh.
            click(tab, "Sign out")
            see(tab, "Password")
    assert [
        (url, status) for url, status in asked if status >= 400 or not url.startswith(f"{address}/")
    ] == []


def test_every_address_in_a_page_has_the_path_and_no_users_text_gets_it(service, start):
    round_, address = start(service), "http://127.0.0.1/meter%20tests"
    service.admin.vendor('x href="/y')
    service.ctx.settings.public_url = address
    cookies = Visitor(service).signed_in().http.cookies
    http = TestClient(Subpath(service.http.app, address), "http://127.0.0.1", cookies=cookies)
    waiting, seen = ["/meter%20tests", f"/meter%20tests{round_.path}"], set()
    while waiting:
        kind = re.sub(r"\?.*|#.*|_[0-9a-f]{16}|(?<=/help)/.*|(?<=/buildings/).*", "", path := waiting.pop())
        if kind in seen or "/api/" in path:
            continue
        seen.add(kind)
        page = http.get(path)
        assert page.is_success, path
        if "content-disposition" not in page.headers:
            found = re.findall(r'\s([\w-]+)="(/[^"]*)"', page.text)
            assert [(name, to) for name, to in found if name != "value" and "/meter%20tests/" not in to] == []
            waiting += [to.replace("&amp;", "&") for name, to in found if name == "href"]
    assert len(seen) > 25
    # Here the proxy has taken the path off.
    assert "x href=&#34;/y" in http.get("/vendors").text
    assert http.get("/vendors/", follow_redirects=False).headers["location"] == f"{address}/vendors"
    assert http.get("/openapi.json").json()["servers"] == [{"url": "/meter%20tests"}]


@pytest.mark.parametrize("path", ["/api/v1/health", "/api/api/v1/health"])
def test_the_api_answers_under_the_path_api_whether_or_not_the_proxy_takes_it_off(service, path):
    assert TestClient(Subpath(service.http.app, "http://127.0.0.1/api")).get(path).is_success


@pytest.mark.parametrize(
    "rest",
    [
        "me:hunter2@test.example",
        "test.example/?a=1",
        "test.example#a",
        "test.example//a",
        "test.example/..",
        "",
    ],
)
def test_an_address_that_cannot_work_is_refused_without_repeating_it(monkeypatch, rest):
    monkeypatch.setenv("BLINDMETER_PUBLIC_URL", f"https://{rest}")
    with pytest.raises(InvalidInput) as refused:
        Settings.load()
    [problem] = refused.value.problems
    assert "BLINDMETER_PUBLIC_URL" in problem.message and "the host and any path" in problem.message
    assert "hunter2" not in str(refused.value)
