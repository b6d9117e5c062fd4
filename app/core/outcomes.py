"""What comes of one model on one building. The service, the offline test and an auditor all get it here."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from app.core.cases import Inputs, Prediction, Truth
from app.core.models.controls import REFERENCE_SOURCE, control_source, reference_for, run_controls
from app.core.models.registry import run_model
from app.core.rules.terms import Rules
from app.core.scoring.scores import METRICS, ModelScores, Scores, Trace, daily_trace, score
from app.core.uncertainty.methods import halfwidths
from app.core.uncertainty.residuals import Residuals
from app.core.uncertainty.training_fit import fit_scores
from app.errors import InvalidInput, Unavailable

_MACHINE_FAULTS = (Unavailable, ImportError, MemoryError, OSError)
"""These say nothing of a model, so they fail its job and not its building."""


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


def vendor_outcome(
    answer: Prediction | str, inputs: Callable[[], Inputs], truth: Truth, rules: Rules
) -> Outcome:
    """An answer in words is the reason for a failure. The `inputs` are read only for fitted values."""
    if isinstance(answer, str):
        return Outcome(failure=answer or "No reason was given.")
    if answer.fitted is None:
        return _scored(truth, answer, {}, {})
    given = inputs()
    residuals = Residuals.of(given.training, Prediction(answer.fitted, answer.resolution))
    return _scored(truth, answer, *_from_residuals(None, given, answer, residuals, rules))


def benchmark_outcome(name: str, inputs: Inputs, truth: Truth, rules: Rules) -> Outcome:
    """A benchmark that breaks on a building fails that building, as a vendor's software would."""
    try:
        prediction = run_model(name, inputs, rules.model_options)
        residuals = None
        if rules.fit_limits:
            # The prediction stands even if the model cannot retrace its training period.
            with suppress(InvalidInput, ArithmeticError):
                residuals = Residuals.of_benchmark(name, inputs.training, rules.model_options)
        claims, fit = _from_residuals(name, inputs, prediction, residuals, rules)
    except _MACHINE_FAULTS:
        raise
    except Exception as error:
        return _broke(error)
    return _scored(truth, prediction, claims, fit)


def _from_residuals(
    model: str | None, inputs: Inputs, prediction: Prediction, residuals: Residuals | None, rules: Rules
) -> tuple[dict[str, float], Scores]:
    """The reference intervals around the total, and the fit to the training period."""
    claims = halfwidths(
        rules.uncertainty,
        model,
        inputs,
        prediction,
        rules.model_options,
        rules.calibration_in_force,
        residuals,
    )
    screen = rules.fit_limits
    return claims, fit_scores(inputs, prediction, residuals, screen) if screen and residuals else {}


def _scored(truth: Truth, prediction: Prediction, claims: Mapping[str, float], fit: Scores) -> Outcome:
    return Outcome(score(truth, prediction, claims) | fit, trace=daily_trace(truth, prediction))


def control_outcomes(inputs: Inputs, truth: Truth, rules: Rules, scenario: str) -> dict[str, Outcome]:
    """What a round scores beside its benchmarks, by source: the reference, and any controls.

    The reference states the `calibrated` interval, against which others' intervals are held. On bills it
    has none.
    """
    wanted = rules.control_sources(scenario)
    if not wanted:
        return {}
    try:
        model, methods = reference_for(rules.interval), [] if inputs.training.edges else ["calibrated"]
        reference = run_model(model, inputs, rules.model_options)
        claims = halfwidths(
            methods, model, inputs, reference, rules.model_options, rules.calibration_in_force
        )
        answers = {REFERENCE_SOURCE: replace(reference, halfwidth=claims.get("calibrated"))}
        if len(wanted) > 1:
            controls = run_controls(inputs, reference.energy, rules.model_options)
            answers |= {control_source(name): answer for name, answer in controls.items()}
    except _MACHINE_FAULTS:
        raise
    except Exception as error:
        return dict.fromkeys(wanted, _broke(error))
    return {source: Outcome(_summed_up(score(truth, answers[source]))) for source in wanted}


def _broke(error: Exception) -> Outcome:
    return Outcome(failure=f"{type(error).__name__}: {error}")


def _summed_up(scores: Scores) -> Scores:
    return {name: value for name, value in scores.items() if name in METRICS}
