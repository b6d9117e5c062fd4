import io
import struct

import pytest
from pypdf import PdfReader

from app.errors import InvalidInput
from app.runtime.context import Context
from app.runtime.settings import Settings
from app.scorecards.rendering.issuer import LOGO_BYTES, read_logo
from tests.web.visitor import Visitor

NAME, CONTACT = 'Énergie, "State" <b>Board</b> #panic()', "testing@board.example"


def svg(path, content=""):
    path.write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="30" height="10">'
        f'<circle cx="5" cy="5" r="4" fill="teal"/>{content}</svg>'
    )
    return path


def test_a_logo_is_drawn_anew_and_reads_no_other_file(tmp_path):
    plain = read_logo(svg(tmp_path / "plain.svg"))
    assert (plain[:4], struct.unpack_from(">II", plain, 16)) == (b"\x89PNG", (360, 120))
    assert read_logo(svg(tmp_path / "scripted.svg", "<script>alert(1)</script>")) == plain
    (other := tmp_path / "other.png").write_bytes(plain + b"a remark")
    assert b"a remark" not in read_logo(other)
    for link in (other, other.name, f"../../{other}"):
        with pytest.raises(InvalidInput, match="not a picture that can be drawn"):
            read_logo(svg(tmp_path / "linked.svg", f'<image href="{link}" x="10" width="20" height="10"/>'))


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (None, "is not a file"),
        (b"", "is not a picture"),
        (b"\x89PNG\r\n\x1a\n cut short", "is not a picture"),
        (b'<svg xmlns="http://www.w3.org/2000/svg" width="0" height="0"/>', "is not a picture"),
        (b" " * (LOGO_BYTES + 1), "is too large"),
    ],
    ids=["absent", "empty", "damaged", "no size", "large"],
)
def test_a_logo_that_cannot_be_used_stops_the_start(tmp_path, content, fault):
    if content is not None:
        (tmp_path / "logo.png").write_bytes(content)
    with pytest.raises(InvalidInput, match=f"BLINDMETER_ISSUER_LOGO: .*logo.png {fault}.*Name a PNG"):
        Context.start(Settings(home=tmp_path, issuer_name="Board", issuer_logo=tmp_path / "logo.png"))


def test_a_contact_needs_a_name(monkeypatch):
    monkeypatch.setenv("BLINDMETER_ISSUER_CONTACT", CONTACT)
    with pytest.raises(InvalidInput, match="Set BLINDMETER_ISSUER_NAME too"):
        Settings.load()


def test_the_issuer_is_on_pages_mail_and_scorecards(make_service, start, mailbox, tmp_path):
    issuer = {"issuer_name": NAME, "issuer_contact": CONTACT, "issuer_logo": svg(tmp_path / "logo.svg")}
    service = make_service(smtp_url=mailbox.url, **issuer)
    it = start(service, scenarios=["12:12"], benchmarks=[])
    it.admin.request("PATCH", f"/accounts/{it.vendor.id}", json={"email": "vendor@test.example"})
    it.admin.close(it.id)
    service.work()

    page, logo = Visitor(service).get("/sign-in"), service.http.get("/static/logo.png")
    assert f"{NAME} · {CONTACT}" in page.text
    assert (("img", "/static/logo.png") in page.tags, logo.headers["content-type"]) == (True, "image/png")
    card = Visitor(service).signed_in(it.vendor.id).get(it.card)
    assert f"{NAME} · {CONTACT}" in card.text
    assert ("img", service.ctx.settings.issuer.logo_address) in card.tags
    first = PdfReader(io.BytesIO(it.vendor.get(f"{it.card}?format=pdf").content)).pages[0]
    assert (f"{NAME} · {CONTACT}" in first.extract_text(), len(first.images)) == (True, 1)

    [mail] = mailbox
    parts = {part.get_content_type(): part.get_content() for part in mail.walk() if not part.is_multipart()}
    assert f"{NAME} · {CONTACT}" in parts["text/plain"]
    assert ("&lt;b&gt;Board" in parts["text/html"], parts["image/png"]) == (True, logo.content)


def test_without_an_issuer_there_is_no_logo(service):
    assert service.http.get("/static/logo.png").status_code == 404
    assert "<title>Sign in · Blindmeter</title>" in service.http.get("/sign-in").text
