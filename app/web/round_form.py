"""Between the round form and a `RoundRequest`. A field's name is the rule's path, joined with dots."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from app.core.models import billing
from app.core.models.options import ModelOptions
from app.core.models.registry import DEFAULT_BENCHMARKS, MODELS
from app.core.peak import Peak
from app.core.rules import billed
from app.core.rules.criteria import Criterion, CriterionKind
from app.core.rules.screening import Sample, Screening
from app.core.rules.terms import Rules
from app.core.scoring.scores import METRICS
from app.core.series import BILLS
from app.core.uncertainty.calibration import Calibration
from app.core.uncertainty.methods import METHODS
from app.core.uncertainty.training_fit import FitScreen
from app.core.validation import parse
from app.errors import InvalidInput
from app.services.rounds.drafts import RoundRequest
from app.web.forms import Form, as_texts

_METADATA = "screening.metadata."
_CRITERION = re.compile(r"criteria\.([0-9]{1,3})\.(\w+)")
OWN = "own"
"""In place of a standard: the administrator's own criteria."""
_CRITERION_FIELDS = {
    "share": ("metric", "limit", "share"),
    "relative": ("metric", "benchmark", "margin"),
    "uncertainty": (),
    "ratio": ("metric", "benchmark", "limit"),
    "lean": ("benchmark", "limit"),
    "failures": ("limit",),
}
_OWN_LIMITS: tuple[CriterionKind, ...] = ("ratio", "lean", "failures")
"""Each has a box of its own for its limit, so that choosing the kind brings up its usual value."""
_BLANK_ROW = (
    dict(Criterion())
    | {"scenario": None}
    | {f"{kind}_limit": Criterion(kind=kind).limit for kind in _OWN_LIMITS}
)


def defaults(country: str) -> dict[str, Any]:
    rules = Rules(standard="recommended", common_end=True, benchmarks=[*DEFAULT_BENCHMARKS, "ensemble"])
    return filled(rules.with_model_options(country))


def offered(bills: bool) -> dict[str, Any]:
    """The models, uncertainty methods and metrics to choose from."""
    billing_models = [replace(MODELS[name], summary=summary) for name, summary in billing.SUMMARIES.items()]
    return {
        "models": billing_models if bills else MODELS.values(),
        "methods": {name: text for name, text in METHODS.items() if not bills or name in billed.METHODS},
        "metrics": [(name, m.label) for name, m in METRICS.items() if not bills or billed.has_metric(name)],
    }


def suit_to_bills(form: Form, usual: Form) -> None:
    """Replace the benchmarks and criteria that were filled in before the dataset was known to be of bills."""
    rules = Rules(standard="recommended", interval_minutes=BILLS, benchmarks=list(billing.SUMMARIES))
    suited = Form().at("", filled(rules)).values
    for name in ("benchmarks", "criteria"):
        for each in (form, usual) if not form.departs([name], usual) else (usual,):
            each.values = {k: v for k, v in each.values.items() if k.partition(".")[0] != name}
            each.values |= {k: v for k, v in suited.items() if k.partition(".")[0] == name}


def filled(rules: Rules) -> dict[str, Any]:
    values = dict(rules) | {
        "scenarios": ", ".join(rules.scenarios),
        "buildings": "\n".join(rules.buildings or []),
        "calibration": rules.calibration.model_dump_json() if rules.calibration else None,
        "sampled": rules.sample is not None,
        "fitted": rules.fit_screen is not None,
        "standard": rules.judged_by or OWN,
    }
    parts: dict[str, BaseModel] = {
        "model_options": rules.model_options,
        "screening": rules.screening,
        "sample": rules.sample or Sample(),
        "peak": rules.peak,
        "fit_screen": rules.fit_screen or FitScreen(),
    }
    for prefix, part in parts.items():
        values |= {f"{prefix}.{name}": value for name, value in part}
    for index, row in enumerate(_rows(rules)):
        values |= {f"criteria.{index}.{name}": value for name, value in row.items()}
    values |= {_METADATA + column: kept for column, kept in rules.screening.metadata.items()}
    nested = {*parts, "criteria", "overrides", "screening.metadata"}
    nested |= {"common_dates", "format", "calibration_version"}  # The service sets these.
    return {name: value for name, value in values.items() if name not in nested}


def _rows(rules: Rules) -> list[dict[str, Any]]:
    """Criteria that stand just where "Automatic" would put them make one row, which names no scenario."""
    rows, left = [], list(rules.criteria)
    while left:
        first = left[0]
        spread = [first.model_copy(update={"scenario": s}) for s in _automatic(first.kind, rules)]
        automatic = first in spread and all(criterion in left for criterion in spread)
        for criterion in spread if automatic else [first]:
            left.remove(criterion)
        own_limit = {"limit": None, f"{first.kind}_limit": first.limit} if first.kind in _OWN_LIMITS else {}
        rows.append(dict(first) | own_limit | ({"scenario": None} if automatic else {}))
    return [_BLANK_ROW | {name: value for name, value in row.items() if value is not None} for row in rows]


def _automatic(kind: str, rules: Rules) -> list[str]:
    """The scenarios in which a standard would set a criterion of this kind."""
    if kind == "failures":
        return rules.scenarios[::-1]
    if kind in _OWN_LIMITS and rules.kind != "field":
        return rules.scenarios[-1:]
    return [usual.scenario for usual in rules.criteria_of("protocol")]


def criterion_rows(form: Form) -> list[int]:
    return sorted({int(found[1]) for name in form.values if (found := _CRITERION.fullmatch(name))})


def add_criterion(form: Form) -> None:
    row = max(criterion_rows(form), default=-1) + 1
    form.values |= {f"criteria.{row}.{k}": as_texts(v) for k, v in _BLANK_ROW.items()}


def remove_criterion(form: Form, row: str) -> None:
    form.values = {k: v for k, v in form.values.items() if not k.startswith(f"criteria.{row}.")}


def request_of(form: Form, overrides: Mapping[str, str]) -> RoundRequest:
    """`overrides` are those that the draft has already. They last as long as their vendor stays in it."""
    vendor_ids, standard = form.all("vendor_ids"), form.text("standard") or OWN
    values = _fields(form, RoundRequest) | {
        "scenarios": re.findall(r"[^\s,;]+", re.sub(r"\s*:\s*", ":", form.text("scenarios"))),
        "buildings": [name.strip() for name in form.text("buildings").splitlines() if name.strip()] or None,
        "deadline": form.instant("deadline"),
        "standard": "protocol" if standard == OWN else standard,
        "peak": _fields(form, Peak, "peak."),
        "fit_screen": _fields(form, FitScreen, "fit_screen.") if form.text("fitted") else None,
        "calibration": _calibration(form.text("calibration")),
        "model_options": _fields(form, ModelOptions, "model_options."),
        "screening": _fields(form, Screening, "screening.")
        | {
            "metadata": {
                k.removeprefix(_METADATA): v for k, v in form.values.items() if k.startswith(_METADATA)
            }
        },
        "sample": _fields(form, Sample, "sample.") if form.text("sampled") else None,
        "overrides": {vendor: reason for vendor, reason in overrides.items() if vendor in vendor_ids},
    }
    plain = parse(RoundRequest, values)
    if standard != OWN:
        return plain
    criteria = [found for row in criterion_rows(form) for found in _criteria(form, row, plain)]
    form.blame = "criteria"
    request = parse(RoundRequest, values | {"criteria": criteria})
    form.blame = None
    return request


def _fields(form: Form, model: type[BaseModel], prefix: str = "") -> dict[str, Any]:
    """A box that is not ticked sends nothing, and means no. A blank text means the default."""
    found: dict[str, Any] = {}
    for name, field in model.model_fields.items():
        text = form.text(prefix + name).strip()
        if field.annotation is bool:
            found[name] = bool(text)
        elif isinstance(field.default, list):
            found[name] = form.all(prefix + name)
        elif text:
            found[name] = int(text[:9]) if name == "interval_minutes" and text.isdecimal() else text
    return found


def _criteria(form: Form, row: int, plain: Rules) -> list[Criterion]:
    given = _fields(form, Criterion, f"criteria.{row}.")
    kind = given.get("kind", "")
    limit = f"{kind}_limit" if kind in _OWN_LIMITS else "limit"
    given["limit"] = form.text(f"criteria.{row}.{limit}").strip()
    used = ("kind", "scenario", *_CRITERION_FIELDS.get(kind, ()))
    given = {name: value for name, value in given.items() if name in used and value}
    if plain.kind == "field" and "share" in used:
        given["share"] = 100
    scenarios = [given["scenario"]] if "scenario" in given else _automatic(kind, plain)
    try:
        return [parse(Criterion, given | {"scenario": scenario}) for scenario in scenarios]
    except InvalidInput as error:
        separator = "." if error.problems[0].option else ": "
        detail = re.sub("^limit", limit, error.detail)
        raise InvalidInput(f"criteria.{row}{separator}{detail}") from None


def _calibration(text: str) -> Calibration | None:
    try:
        return Calibration.model_validate_json(text) if text.strip() else None
    except ValueError:
        raise InvalidInput("calibration: This is not the JSON that `blindmeter calibrate` writes.") from None
