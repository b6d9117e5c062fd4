import io
import json
import re
import zipfile

import numpy as np
import pytest

from app.core.cases import Prediction
from app.core.synthetic import portfolio
from app.db.rounds import Round
from app.formats.packages import write_meters
from tests.harness.client import answers, benchmark, scenario_path, zipped


def slipped(change):
    return lambda inputs: Prediction(change(benchmark("mean-week")(inputs).energy))


SLIPS = [slipped(lambda p: np.roll(p, 6) * 1000), slipped(lambda p: np.full(len(p), -1.0))]
"""Between them they raise each warning that rests on readings."""


def meters(change):
    buildings = [
        (name, series.with_energy(change(series.energy.copy())), facts)
        for name, series, facts in portfolio(4)
    ]
    write_meters(target := io.BytesIO(), buildings)
    return target.getvalue()


def other_hidden_year(energy):
    """Other values, another step, and other gaps."""
    rng = np.random.default_rng(5)
    energy[8760:] = np.round(rng.uniform(1000, 5000, len(energy) - 8760))
    energy[rng.integers(8761, len(energy) - 1, 300)] = np.nan
    return energy


def all_that_a_vendor_can_fetch(service, data, secret="ab" * 32):
    admin, seen = service.admin, []
    vendor = admin.vendor("Vendor")
    round_id = admin.draft(admin.upload(data), vendor, disclose_metadata=["use_type"])
    with service.ctx.write() as db:
        db.get(Round, round_id).secret = secret
    admin.open(round_id)

    def keep(response):
        if response.headers["content-type"] == "application/zip":
            with zipfile.ZipFile(io.BytesIO(response.content)) as package:
                seen.extend(
                    f"{e.filename} {e.date_time} {package.read(e).decode()}" for e in package.infolist()
                )
        else:
            seen.append(f"{response.status_code} {sorted(response.headers)} {response.text}")
        return response

    for scenario in ("3:12", "6:12", "12:12"):
        path = scenario_path(round_id, scenario)
        keep(vendor.get(f"{scenario_path(round_id, '12:12')}/package", None))
        package = keep(vendor.get(f"{path}/package")).content
        files, slips = answers(package), [answers(package, slip) for slip in SLIPS]
        short = {name: content[:-2000] for name, content in files.items()}
        for attempt in (short, *slips, files):
            keep(vendor.post(f"{path}/check", None, files={"file": ("a.zip", zipped(attempt))}))
            sent = keep(vendor.submit(round_id, scenario, zipped(attempt), None))
        service.work()
        keep(vendor.lock(round_id, scenario))
        for other in (f"/submissions/{sent.json()['id']}", f"/rounds/{round_id}", "/rounds", "/me"):
            keep(vendor.get(other))
        keep(vendor.get(f"/rounds/{round_id}/scorecards/{vendor.id}", 409))
    varying = (
        r"\b(rnd|ven|sub)_[0-9a-f]{16}|\d{4}-\d\d-\d\dT[\d:.]+(Z|\+00:00)"
        r'|"data_digest":"[0-9a-f]+"|"signature":{[^}]+}'
    )
    return [re.sub(varying, "", text) for text in seen], admin.scores(round_id)


def test_nothing_that_a_vendor_can_fetch_depends_on_a_hidden_reading(make_service):
    seen, scores = all_that_a_vendor_can_fetch(make_service(), meters(lambda energy: energy))
    seen_again, other_scores = all_that_a_vendor_can_fetch(make_service(), meters(other_hidden_year))
    assert all(scores[row] != other_scores[row] for row in scores if row[3] == "apbe")
    assert len(seen) > 60
    warned = set(re.findall(r'"kind":"(\w+)","message"', "".join(seen)))
    assert warned == {"scale", "negative", "constant", "shifted"}
    assert [a == b for a, b in zip(seen, seen_again, strict=True)] == [True] * len(seen)
    assert not re.search("Synthetic|Harbour|floor_area|climate", "".join(seen))
    with_other_secret, _ = all_that_a_vendor_can_fetch(
        make_service(), meters(lambda energy: energy), "cd" * 32
    )
    assert with_other_secret != seen


def test_a_package_is_in_alias_order_with_one_date_and_only_what_is_disclosed(service, start):
    it = start(service, disclose_metadata=["use_type"])
    with zipfile.ZipFile(io.BytesIO(it.vendor.package(it.id, "3:12"))) as package:
        training = [name for name in package.namelist() if name.startswith("training/")]
        assert training == sorted(training) and len(training) == 12
        assert {entry.date_time for entry in package.infolist()} == {(1980, 1, 1, 0, 0, 0)}
        assert {
            key for b in json.loads(package.read("manifest.json"))["buildings"] for key in b["metadata"]
        } == {"use_type"}


def test_scenarios_are_released_in_turn_unless_the_round_says_otherwise(make_service, start):
    it = start(make_service())
    later = scenario_path(it.id, "6:12")
    assert "once 3:12 is locked" in it.vendor.get(f"{later}/package", 409).json()["detail"]
    it.vendor.submit(it.id, "3:12", it.answer)
    it.vendor.submit(it.id, "6:12", it.answer, 409)
    it.vendor.lock(it.id, "3:12")
    it.vendor.get(f"{later}/package", 200)
    it.vendor.get(f"{scenario_path(it.id, '12:12')}/package", 409)

    at_once = start(make_service(), staged=False)
    at_once.vendor.package(at_once.id, "12:12")
    at_once.admin.close(at_once.id)
    assert at_once.vendor.get(at_once.card).json()["conditions"]["staged"] is False


def test_early_feedback_waits_for_the_last_lock_and_names_no_alias(service, start):
    it = start(service, scenarios=["12:12"], early_feedback=True)
    sent = it.vendor.submit(it.id, "12:12", it.answer).json()
    assert it.vendor.wait(f"/submissions/{sent['id']}", "scored")["feedback"] is None
    it.vendor.get(it.card, 409)
    it.vendor.lock(it.id, "12:12")
    service.work()
    card = it.vendor.get(f"{it.card}?copy=administrator")
    assert card.json()["audience"] == "vendor"
    assert not re.search(
        r"B-[0-9A-Z]{5}|rmse_daily\b(?<!cvrmse_daily)|total_kwh|Synthetic \w+ \w+ \d", card.text
    )
    it.vendor.request("PUT", f"{it.card}/publication", 409)


def test_a_practice_round_gives_scores_by_alias_and_takes_any_number_of_tries(service, start):
    it = start(service, kind="practice", scenarios=["12:12"])
    it.vendor.submit(it.id, "12:12", it.answer)
    it.vendor.lock(it.id, "12:12")
    sent = it.vendor.submit(it.id, "12:12", it.answer, version="2").json()
    feedback = it.vendor.wait(f"/submissions/{sent['id']}", "scored")["feedback"]
    assert [f"{row['building']}.csv" for row in feedback] == list(it.files)
    assert "nmbe" in feedback[0]["scores"] and not {"rmse_daily", "total_kwh"} & feedback[0]["scores"].keys()
    card = it.vendor.get(it.card)
    assert card.json()["verdict"]["passed"] is None
    assert "Harbour" not in card.text


@pytest.mark.parametrize("field", ["name", "reason"])
def test_a_buildings_name_in_an_administrators_words_does_not_reach_the_vendor(service, start, field):
    name = next(portfolio(1))[0]
    it = start(service, scenarios=["12:12"], name=f"Test of {name.upper()}" if field == "name" else "Test")
    it.admin.post(
        f"{it.path}/exclusions",
        json={"building": name, "reason": f"{name} burnt" if field == "reason" else "Fire"},
    )
    it.admin.close(it.id)
    seen = it.vendor.get(it.path).text + it.vendor.get(it.card).text
    assert name.lower() not in seen.lower() and "[a building]" in seen
    assert name in it.admin.get(it.card).text


def test_a_building_that_is_not_issued_is_concealed_too_however_it_is_spelt(service, start):
    first, second, other = (name for name, _, _ in portfolio(3))
    it = start(service, scenarios=["12:12"], buildings=[first, second])
    reason = f"It shares a meter with {other.replace(' ', '_')}."
    it.admin.post(f"{it.path}/exclusions", json={"building": first, "reason": reason})
    it.admin.close(it.id)
    assert "It shares a meter with [a building]." in it.vendor.get(it.card).text


def test_practice_feedback_does_not_depend_on_a_buildings_true_size(make_service):
    def feedback(size):
        admin = make_service().admin
        vendor, data = admin.vendor("Vendor"), meters(lambda energy: energy * size)
        rules = {"kind": "practice", "scenarios": ["12:12"], "dither": False, "benchmarks": []}
        round_id = admin.open(admin.draft(admin.upload(data), vendor, **rules))

        def with_band(inputs):
            energy = benchmark()(inputs).energy
            return Prediction(energy, None, energy * 0.5, energy * 2, energy.sum() / 10)

        sent = vendor.submit(round_id, "12:12", zipped(answers(vendor.package(round_id, "12:12"), with_band)))
        rows = vendor.wait(f"/submissions/{sent.json()['id']}", "scored")["feedback"]
        return max((row["scores"] for row in rows), key=lambda scores: scores["apbe"])

    small = feedback(1)
    assert "interval_score" in small
    assert feedback(1000) == pytest.approx(small, abs=1e-3)
