"""A person at the pages, without a browser: cookies, and forms sent as the page draws them."""

from html.parser import HTMLParser

from starlette.testclient import TestClient

from app.runtime.context import HOST
from app.services.accounts import people, sessions
from app.web.forms import as_texts

PASSWORD = "correct horse battery"


class Page(HTMLParser):
    """A response's visible text, its links, and what each of its forms would send."""

    def __init__(self, response):
        super().__init__()
        self.status, self.html, self.path = response.status_code, response.text, response.url.path
        self.forms, self.links, self.invalid, self.pre, self.tags = {}, [], [], [], set()
        self._words, self._fields, self._open = [], {}, None
        self.feed(response.text)
        self.text = " ".join("".join(self._words).split())

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        name = given.get("name")
        self.tags.add((tag, given.get("src")))
        if "aria-invalid" in given:
            self.invalid.append(name or given["id"])
        if tag == "a" and "href" in given:
            self.links.append(given["href"])
        elif tag == "form":
            self._fields = self.forms.setdefault(given.get("action"), {})
        elif tag == "input" and name and given["type"] != "file":
            if "checked" in given or given["type"] not in ("checkbox", "radio"):
                self._fields.setdefault(name, []).append(given.get("value", ""))
        elif tag in ("select", "textarea"):
            self._open = self._fields[name] = []
        elif tag == "pre":
            self._open = []
            self.pre.append(self._open)
        elif tag == "option" and self._open is not None and ("selected" in given or not self._open):
            self._open[:] = [given["value"]]

    def handle_endtag(self, tag):
        if tag in ("select", "textarea", "pre"):
            self._open = None
        if tag not in ("a", "span", "strong", "b", "code"):
            self._words.append(" ")

    def handle_data(self, data):
        self._words.append(data)
        if self._open is not None and self.lasttag in ("textarea", "pre"):
            self._open.append(data)

    @property
    def copyable(self):
        return ["".join(parts) for parts in self.pre]


class Visitor:
    def __init__(self, service, address="http://127.0.0.1", client="testclient"):
        self.http = TestClient(service.http.app, base_url=address, client=(client, 50000))
        self.ctx = service.ctx

    def signed_in(self, account_id=None):
        """By default as the first administrator."""
        account_id = account_id or people.first_administrator(self.ctx).id
        password = people.reset_password(self.ctx, HOST, account_id)
        self.send("/sign-in", name=people.get(self.ctx, account_id).name, password=password)
        return self

    @property
    def csrf(self):
        return sessions.csrf_token(self.http.cookies.get("blindmeter_session", ""))

    def get(self, path):
        return Page(self.http.get(path))

    def send(self, page, action=None, fields=None, **changes):
        """Change some fields of one of a page's forms, and send it."""
        page = self.get(page) if isinstance(page, str) else page
        action = action or page.path
        typed = {name: as_texts(value) for name, value in ((fields or {}) | changes).items()}
        return Page(self.http.post(action, data=page.forms[action] | typed))

    def upload(self, action, name, content, /, **fields):
        headers = {"X-CSRF-Token": self.csrf}
        return Page(self.http.post(action, files={"file": (name, content)}, data=fields, headers=headers))
