"""A practice round's feedback, in a few lines."""

from collections.abc import Iterator, Mapping
from statistics import median

LABELS = {
    "apbe": "APBE",
    "nmbe": "NMBE",
    "mape_monthly": "Monthly MAPE",
    "cvrmse_daily": "Daily CV(RMSE)",
    "cvrmse_hourly": "Hourly CV(RMSE)",
}
_WORST = 5


def summary(feedback: Mapping[str, Mapping[str, float]]) -> Iterator[str]:
    scored = sorted((b for b in feedback if "apbe" in feedback[b]), key=lambda b: -feedback[b]["apbe"])
    if not scored:
        yield "No building was predicted, so there are no scores."
        return
    labels = {
        name: f"{label} %" for name, label in LABELS.items() if all(name in feedback[b] for b in scored)
    }
    medians = {name: median(feedback[b][name] for b in scored) for name in labels}
    worst = {f"{b}{' (worst)' if b == scored[0] else ''}": feedback[b] for b in scored[:_WORST]}
    yield " " * 18 + "".join(f"{label:>{len(label) + 3}}" for label in labels.values())
    for title, scores in {f"Median of {len(scored)}": medians, **worst}.items():
        cells = (f"{scores[name]:>{len(label) + 3}.2f}" for name, label in labels.items())
        yield f"  {title:16}{''.join(cells)}"
