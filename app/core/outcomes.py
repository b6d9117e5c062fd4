"""What comes of one model on one building. The service, the offline test and an auditor all get it here."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from app.core.cases import Inputs, Prediction, Truth
from app.core.models.registry import run_model
from app.core.rules.terms import Rules
from app.core.scoring.scores import ModelScores, Scores, Trace, daily_trace, score
from app.core.uncertainty.methods import halfwidths
from app.errors import Unavailable


@dataclass(frozen=True)
class Outcome:
    metrics: Scores = field(default_factory=dict)
    failure: str | None = None
    trace: Trace | None = None

    def add_to(self, results: ModelScores, building: str) -> None:
        if self.failure is None:
            results.scores[building] = self.metrics
        else:
            results.failures[building] = self.failure


def judge(truth: Truth, answer: Prediction | str, claims: Mapping[str, float] | None = None) -> Outcome:
    """An answer in words is the reason for a failure."""
    if isinstance(answer, str):
        return Outcome(failure=answer or "No reason was given.")
    return Outcome(score(truth, answer, claims), trace=daily_trace(truth, answer))


def benchmark_outcome(name: str, inputs: Inputs, truth: Truth, rules: Rules) -> Outcome:
    """A benchmark that breaks on a building fails that building, as a vendor's software would."""
    try:
        prediction = run_model(name, inputs, rules.model_options)
        claims = halfwidths(
            rules.uncertainty, name, inputs, prediction, rules.model_options, rules.calibration
        )
    except (Unavailable, ImportError, MemoryError, OSError):
        raise  # The machine's fault, not the model's.
    except Exception as error:
        return judge(truth, f"{type(error).__name__}: {error}")
    return judge(truth, prediction, claims)
