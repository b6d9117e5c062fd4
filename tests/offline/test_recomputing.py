from app.formats.options import Limits
from app.offline.recomputing import recompute
from tests.harness.client import answers, benchmark, rewritten, zipped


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
