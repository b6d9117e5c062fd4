"""Between the round form and a `RoundRequest`. A field's name is the rule's path, joined with dots."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from app.core.models.options import ModelOptions
from app.core.rules.criteria import Criterion
from app.core.rules.screening import Sample, Screening
from app.core.rules.terms import Rules
from app.core.uncertainty.calibration import Calibration
from app.core.validation import parse
from app.errors import InvalidInput
from app.services.rounds.drafts import RoundRequest
from app.web.forms import Form, as_texts

_METADATA = "screening.metadata."
_CRITERION = re.compile(r"criteria\.([0-9]{1,3})\.(\w+)")
_CRITERION_FIELDS = {
    "share": ("metric", "limit", "share"),
    "relative": ("metric", "benchmark", "margin"),
    "uncertainty": (),
}


def defaults(country: str) -> dict[str, Any]:
    """The one criterion names no scenario, so that it follows the kind and the scenarios that are chosen."""
    return filled(Rules(common_end=True).with_model_options(country)) | {"criteria.0.scenario": None}


def filled(rules: Rules) -> dict[str, Any]:
    values = dict(rules) | {
        "scenarios": ", ".join(rules.scenarios),
        "buildings": "\n".join(rules.buildings or []),
        "calibration": rules.calibration.model_dump_json() if rules.calibration else None,
        "sampled": rules.sample is not None,
    }
    parts: dict[str, BaseModel] = {
        "model_options": rules.model_options,
        "screening": rules.screening,
        "sample": rules.sample or Sample(),
        **{f"criteria.{index}": criterion for index, criterion in enumerate(rules.criteria)},
    }
    for prefix, part in parts.items():
        values |= {f"{prefix}.{name}": value for name, value in part}
    values |= {_METADATA + column: kept for column, kept in rules.screening.metadata.items()}
    nested = {*parts, "criteria", "common_dates", "format", "screening.metadata"}
    return {name: value for name, value in values.items() if name not in nested}


def criterion_rows(form: Form) -> list[int]:
    return sorted({int(found[1]) for name in form.values if (found := _CRITERION.fullmatch(name))})


def add_criterion(form: Form) -> None:
    row = max(criterion_rows(form), default=-1) + 1
    form.values |= {f"criteria.{row}.{k}": as_texts(v) for k, v in Criterion() if k != "scenario"}


def remove_criterion(form: Form, row: str) -> None:
    form.values = {k: v for k, v in form.values.items() if not k.startswith(f"criteria.{row}.")}


def request_of(form: Form, overrides: Mapping[str, str]) -> RoundRequest:
    """`overrides` are those that the draft has already. They last as long as their vendor stays in it."""
    vendor_ids = form.all("vendor_ids")
    values = _fields(form, RoundRequest) | {
        "scenarios": re.findall(r"[^\s,;]+", re.sub(r"\s*:\s*", ":", form.text("scenarios"))),
        "buildings": [name.strip() for name in form.text("buildings").splitlines() if name.strip()] or None,
        "deadline": form.instant("deadline"),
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
    """A row without a scenario applies wherever the default criteria would."""
    given = _fields(form, Criterion, f"criteria.{row}.")
    used = ("kind", "scenario", *_CRITERION_FIELDS.get(given.get("kind", ""), ()))
    given = {name: value for name, value in given.items() if name in used}
    if plain.kind == "field" and "share" in used:
        given["share"] = 100
    scenarios = [given["scenario"]] if "scenario" in given else [usual.scenario for usual in plain.criteria]
    try:
        return [parse(Criterion, given | {"scenario": scenario}) for scenario in scenarios]
    except InvalidInput as error:
        separator = "." if error.problems[0].option else ": "
        raise InvalidInput(f"criteria.{row}{separator}{error.detail}") from None


def _calibration(text: str) -> Calibration | None:
    try:
        return Calibration.model_validate_json(text) if text.strip() else None
    except ValueError:
        raise InvalidInput("calibration: This is not the JSON that `blindmeter calibrate` writes.") from None
