import tracemalloc

import pytest

from app.core.scoring.packed import PackedScores


def test_packed_scores_read_as_their_dict():
    scores = {"nmbe": -0.1 - 0.2, "apbe": 0.0, "total_kwh": 1e300}
    packed = PackedScores(scores)
    assert list(packed.items()) == list(scores.items())
    assert (packed.get("nmbe"), packed.get("eur"), packed.get("eur", 7)) == (scores["nmbe"], None, 7)
    assert ("apbe" in packed, "eur" in packed, bool(PackedScores({}))) == (True, False, False)
    with pytest.raises(KeyError):
        packed["eur"]


def test_a_score_takes_about_eight_bytes():
    tracemalloc.start()
    rows = [PackedScores({f"metric {m}": m + row / 7 for m in range(100)}) for row in range(500)]
    size, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert size / sum(map(len, rows)) < 11
