import re

from tests.needs import ROOT


def test_every_row_of_the_threat_model_names_tests_that_exist():
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/test_*.py"))
    existing = set(re.findall(r"^def (test_\w+)", source, re.MULTILINE))
    page = (ROOT / "docs/threat-model.md").read_text(encoding="utf-8")
    rows = "".join(re.findall(r"^\| Threat .*\n.*\n((?:\|.*\n)+)", page, re.MULTILINE)).splitlines()
    named = [re.findall(r"`(test_\w+)`", row) for row in rows]
    assert len(rows) > 20 and all(named)
    assert {name for names in named for name in names} - existing == set()
