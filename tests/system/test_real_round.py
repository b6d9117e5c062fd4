"""The whole round on the 120 real buildings, over HTTP, with real processes."""

import json
from statistics import median

import pytest

from tests import needs
from tests.harness.client import benchmark, score_table
from tests.system.modes import deployed_first


def reference():
    return score_table(needs.shared("reference/scores.csv").read_text())


def assert_matches_reference(scores):
    expected = reference()
    assert len(expected) == 81 * 6 * 10
    assert {row: scores.get(row) for row in expected} == pytest.approx(expected, abs=0.001)


def median_apbe(scores):
    groups = {}
    for (_, scenario, model, metric), value in scores.items():
        if metric == "apbe":
            groups.setdefault((scenario, model), []).append(value)
    return {key: median(values) for key, values in groups.items()}


@deployed_first("installation")
def test_two_vendors_play_a_round_from_upload_to_scorecards(installation, tmp_path):
    admin = installation.start().admin
    dataset = admin.upload(needs.shared("data/buildings.zip"), public=True)
    careful, biased = admin.vendor("Careful"), admin.vendor("Biased")
    round_id = admin.open(admin.draft(dataset, careful, biased, dither=False))
    assert admin.get("/ready").json()["ready"]

    careful.play(round_id, benchmark("towt"))
    biased.play(round_id, benchmark("mean-week", scale=1.3))
    careful.get(f"/rounds/{round_id}/scorecards/{careful.id}", 409)
    admin.close(round_id)

    scores = admin.scores(round_id)
    assert_matches_reference(scores)
    theirs = {row: value for row, value in scores.items() if row[2] == "Careful"}
    assert len({row[0] for row in theirs}) == 120
    assert theirs == pytest.approx({(b, s, m, name): scores[b, s, "towt", name] for b, s, m, name in theirs})
    assert median_apbe(scores)["12:12", "Biased"] > 25

    path = f"/rounds/{round_id}/scorecards/{careful.id}"
    card, page = careful.get(path), careful.get(f"{path}?format=html")
    assert card.json()["verdict"]["passed"] is False
    assert "67.5% of 120" in card.json()["verdict"]["sentence"]
    assert "<svg" in page.text
    assert careful.get(f"{path}?format=pdf").content.startswith(b"%PDF")
    biased.get(path, 404)
    (tmp_path / "card.json").write_bytes(card.content)
    (tmp_path / "key.pem").write_bytes(admin.get("/public-key").content)
    assert "Valid" in installation.run("verify", tmp_path / "card.json", "--key", tmp_path / "key.pem").stdout

    logs = "".join(log.read_text() for log in installation.folder.glob("*.log"))
    lines = [json.loads(line) for line in logs.splitlines() if line.startswith("{")]
    assert any("request_id" in line for line in lines) and any("job_id" in line for line in lines)
    for secret in ("Hog_", "Robin", "Drammen", "UCam", careful.token, admin.token):
        assert secret not in logs + card.text + page.text
    assert "Biased" not in card.text + page.text


@pytest.mark.exhaustive
def test_evaluate_matches_the_reference_and_dither_moves_no_median_by_a_tenth_of_a_point(embedded, tmp_path):
    def evaluate(name, *flags):
        embedded.run("evaluate", needs.shared("data/buildings.zip"), "--out", tmp_path / name, *flags)
        return score_table((tmp_path / name / "scores.csv").read_text())

    plain, dithered = evaluate("plain"), evaluate("dithered", "--dither")

    assert_matches_reference(plain)
    assert plain != dithered
    assert len(median_apbe(plain)) == 12
    assert median_apbe(dithered) == pytest.approx(median_apbe(plain), abs=0.1)
    assert (tmp_path / "plain/scorecard.pdf").read_bytes().startswith(b"%PDF")
    assert 'UCam_b78,6:12,"Too few readings: 87.1%' in (tmp_path / "plain/left_out.csv").read_text()
    assert not (embedded.folder / "home").exists()
