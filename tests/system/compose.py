"""docker-compose.yml, with its variables filled in as Compose fills them."""

import re

import yaml

from tests.needs import ROOT

TEXT = (ROOT / "docker-compose.yml").read_text()
_PASSWORDS = {"POSTGRES_PASSWORD": "one", "REDIS_PASSWORD": "two"}


def recipe(text=TEXT, **variables):
    def value(found):
        name, how, default = found.groups()
        given = _PASSWORDS | variables
        return given[name] if how == "?" else given.get(name, default)

    return yaml.safe_load(re.sub(r"\$\{(\w+):([-?])([^}]*)\}", value, text))
