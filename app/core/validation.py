"""Pydantic's findings as our own errors."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from app.errors import InvalidInput, Problem

Model = TypeVar("Model", bound=BaseModel)


def field_problems(errors: Iterable[Mapping[str, Any]]) -> list[Problem]:
    """The value is left out: it may be a password."""
    problems = []
    for error in errors:
        field = ".".join(str(part) for part in error["loc"] if part not in ("body", "query", "path"))
        message = error["msg"].removeprefix("Value error, ")
        problems.append(Problem(f"{field}: {message}" if field else message, option=field or None))
    return problems


def parse(model: type[Model], values: Mapping[str, Any]) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = field_problems(error.errors())
        raise InvalidInput(str(problems[0]), problems) from None
