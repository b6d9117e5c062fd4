"""A practice round's feedback, in a few lines."""

from collections.abc import Iterator, Sequence
from statistics import median

from app.client.rounds import Feedback
from app.core.scoring.scores import METRICS

_SHOWN = ("apbe", "nmbe", "mape_monthly", "cvrmse_daily", "cvrmse_hourly")
_WORST = 5


def summary(feedback: Sequence[Feedback]) -> Iterator[str]:
    scored = sorted((f for f in feedback if "apbe" in f.scores), key=lambda f: -f.scores["apbe"])
    if not scored:
        yield "No building was predicted, so there are no scores."
        return
    metrics = [name for name in _SHOWN if all(name in f.scores for f in scored)]
    labels = [f"{METRICS[name].label} %" for name in metrics]
    rows = {f"Median of {len(scored)}": {name: median(f.scores[name] for f in scored) for name in metrics}}
    rows |= {f"{f.building}{' (worst)' if f is scored[0] else ''}": f.scores for f in scored[:_WORST]}
    yield " " * 18 + "".join(f"{label:>{len(label) + 3}}" for label in labels)
    for title, scores in rows.items():
        cells = (f"{scores[name]:>{len(label) + 3}.2f}" for name, label in zip(metrics, labels, strict=True))
        yield f"  {title:16}{''.join(cells)}"
