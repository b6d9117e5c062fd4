import pytest

from app.formats.options import Limits
from app.offline.recomputing import recompute
from tests.harness.client import answers, benchmark, rewritten, score_table, synthetic_dataset, zipped


def test_a_bundle_recomputes_and_any_alteration_shows(service, start, tmp_path):
    it = start(
        service,
        scenarios=["6:12", "12:12"],
        uncertainty=["ashrae"],
        screening={"flags": ["gaps"], "compare": True},
    )
    other = zipped(answers(it.vendor.package(it.id, "6:12"), benchmark("mean-week")))
    it.vendor.play(it.id)
    it.admin.get(f"{it.path}/bundle", 409)
    it.admin.post(
        f"{it.path}/exclusions", json={"building": next(iter(it.files))[:-4], "reason": "Demolished."}
    )
    it.admin.close(it.id)
    bundle = it.admin.get(f"{it.path}/bundle").content

    def audited(data):
        (tmp_path / "bundle.zip").write_bytes(data)
        return recompute(tmp_path / "bundle.zip", Limits(), service.ctx.signing_key.public_key())

    found = audited(bundle)
    assert (found.differences, found.scorecards, len(found.rows)) == ([], 1, 11 * 2 * 2)
    for name, change, said in (
        ("submissions/", lambda _: other, "not the one that its receipt names"),
        ("submissions/", lambda _: other, "does not follow from the scores"),
        ("scores.csv", lambda data: data.replace(b",apbe,", b",apbe,1", 1), "1 scores differ"),
        (
            "bundle.json",
            lambda data: data.replace(b'"limit": 7.5', b'"limit": 9.5'),
            "do not give the digest",
        ),
        ("scorecards/", lambda data: data.replace(b"Demolished", b"demolished"), "was changed"),
    ):
        assert said in " ".join(audited(rewritten(bundle, name, change)).differences)


@pytest.mark.parametrize(
    "rules",
    [{"kind": "practice"}, {"early_feedback": True}, {"kind": "field"}],
    ids=["practice", "early feedback", "field"],
)
def test_both_copies_recompute_in_every_kind_of_round(service, start, rules):
    meters = synthetic_dataset(1 if rules.get("kind") == "field" else 3, interval=1440)
    it = start(service, meters, scenarios=["12:12"], **rules)
    it.vendor.play(it.id)
    service.work()
    it.admin.close(it.id)
    assert audit(service, it.id).differences == []


def test_a_vendor_whom_the_ledger_barred_halfway_is_in_the_bundle_without_a_scorecard(service, start):
    it = start(service, synthetic_dataset(2, interval=1440), scenarios=["6:12", "12:12"])
    it.vendor.submit(it.id, "6:12", it.answer)
    practice = it.admin.draft(it.dataset, it.vendor, kind="practice", scenarios=["12:6"], benchmarks=[])
    it.vendor.package(it.admin.open(practice), "12:6")
    it.admin.close(it.id)
    found = audit(service, it.id)
    assert (found.differences, found.vendors, found.scorecards) == ([], ["Vendor"], 0)


def audit(service, round_id):
    path = service.ctx.scratch / "bundle.zip"
    path.write_bytes(service.admin.get(f"/rounds/{round_id}/bundle").content)
    return recompute(path, Limits(), service.ctx.signing_key.public_key())


def test_a_vendor_that_sends_fitted_values_is_scored_as_the_benchmark_and_recomputes(service, start):
    it = start(service, synthetic_dataset(3, interval=1440), scenarios=["12:12"], uncertainty=["ashrae"])
    it.vendor.play(it.id, benchmark("towt", fitted=True))
    it.admin.close(it.id)
    scores = score_table(it.admin.get(f"{it.path}/scores.csv").text)
    of = {m: {(b, k): v for (b, _, model, k), v in scores.items() if model == m} for m in ("Vendor", "towt")}
    assert {"fit_r2", "eur_ashrae"} <= {metric for _, metric in of["Vendor"]}
    assert of["Vendor"] == pytest.approx(of["towt"], abs=1e-6)
    assert [fit["model"] for fit in it.vendor.get(it.card).json()["fits"]] == ["Vendor", "towt"]
    assert audit(service, it.id).differences == []
