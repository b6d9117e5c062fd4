"""The OpenAPI document, laid out for reading, with a curl command for each route."""

import json
import re
import shlex
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

Schema = dict[str, Any]

_EXAMPLES: dict[str, Any] = {
    "name": "Example",
    "software": "My model",
    "version": "1.0",
    "reason": "The meter was replaced in March.",
    "deadline": "2030-03-31T17:00:00Z",
    "building": "Town hall",
    "dataset_id": "DATASET_ID",
    "vendor_ids": ["VENDOR_ID"],
}
_LIMITS = {
    "minimum": "at least {}",
    "exclusiveMinimum": "above {}",
    "maximum": "at most {}",
    "maxLength": "up to {} characters",
}


@dataclass(frozen=True)
class Shape:
    """A type in words, and the schemas that it names."""

    text: str
    schemas: tuple[str, ...] = ()


@dataclass(frozen=True)
class Member:
    name: str
    shape: Shape
    required: bool
    description: str


@dataclass(frozen=True)
class Answer:
    status: str
    shape: Shape
    description: str


@dataclass(frozen=True)
class Operation:
    id: str
    method: str
    path: str
    title: str
    description: str
    needs_token: bool
    parameters: list[Member]
    body_type: str
    body: list[Member]
    answers: list[Answer]
    curl: str


def operations(document: Schema) -> dict[str, list[Operation]]:
    """By tag."""
    found = defaultdict(list)
    for path, methods in document["paths"].items():
        for method, given in methods.items():
            body_type, content = next(iter(given.get("requestBody", {}).get("content", {"": {}}).items()))
            body = _resolved(document, content.get("schema", {}))
            operation = Operation(
                id=given["operationId"],
                method=method.upper(),
                path=path,
                title=re.sub(r"\bi\b", "I", given["summary"].capitalize()),
                description=given.get("description", ""),
                needs_token="security" in given,
                parameters=[
                    _member(p["name"], p["schema"], p["required"]) for p in given.get("parameters", [])
                ],
                body_type=body_type,
                body=members(body),
                answers=[_answer(*pair) for pair in given["responses"].items() if "XX" not in pair[0]],
                curl=_curl(method.upper(), path, given, body_type, body),
            )
            found[given["tags"][0]].append(operation)
    return found


def members(schema: Schema) -> list[Member]:
    required = schema.get("required", [])
    found = [_member(name, field, name in required) for name, field in schema.get("properties", {}).items()]
    return sorted(found, key=lambda member: not member.required)


def _member(name: str, schema: Schema, required: bool) -> Member:
    given = schema.get("anyOf", [schema])[0]
    notes = [words.format(f"{given[key]:,.10g}") for key, words in _LIMITS.items() if key in given]
    if schema.get("default") not in (None, [], {}) and not isinstance(schema["default"], dict):
        notes.append(f"default {json.dumps(schema['default'])}")
    note = ", ".join(notes)
    description = f"{schema.get('description', '')} {note[:1].upper()}{note[1:]}{'.' if note else ''}"
    return Member(name, _shape(schema), required, description.strip())


def _shape(schema: Schema) -> Shape:
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return Shape(name, (name,))
    if "anyOf" in schema:
        shapes = [_shape(each) for each in schema["anyOf"]]
        return Shape(" or ".join(s.text for s in shapes), tuple(n for s in shapes for n in s.schemas))
    if "enum" in schema or "const" in schema:
        return Shape(" | ".join(map(json.dumps, schema.get("enum") or [schema["const"]])))
    for key, noun in (("items", "list"), ("additionalProperties", "map")):
        if isinstance(schema.get(key), dict):
            inner = _shape(schema[key])
            return Shape(f"{noun} of {inner.text}", inner.schemas)
    return Shape(str(schema.get("format", schema.get("type", "any"))).replace("binary", "file"))


def _answer(status: str, response: Schema) -> Answer:
    content = response.get("content", {})
    schema = content.get("application/json", {}).get("schema")
    shape = _shape(schema) if schema else Shape(", ".join(content) or "no content")
    return Answer(status, shape, response["description"].removeprefix("Successful Response"))


def _resolved(document: Schema, schema: Schema) -> Schema:
    names = _shape(schema).schemas
    return document["components"]["schemas"][names[0]] if names else schema


def _curl(method: str, path: str, given: Schema, body_type: str, body: Schema) -> str:
    for parameter in given.get("parameters", []):
        example = parameter["schema"].get("examples", [f"${parameter['name'].upper()}"])[0]
        path = path.replace(f"{{{parameter['name']}}}", example)
    verb = "" if method == "GET" else f"-X {method} "
    parts = [f'curl {verb}"$BLINDMETER_SERVER{path}"']
    if "security" in given:
        parts.append('-H "Authorization: Bearer $BLINDMETER_TOKEN"')
    shown = [name for name in body.get("properties", {}) if name in (*body.get("required", []), "vendor_ids")]
    values = {name: _EXAMPLES.get(name, name.upper()) for name in shown}
    if body_type == "multipart/form-data":
        values["file"] = "@meters.zip" if path.endswith("/datasets") else "@submission.zip"
        parts.append(" ".join(f"-F {shlex.quote(f'{name}={value}')}" for name, value in values.items()))
    elif body_type:
        parts += ["-H 'Content-Type: application/json'", f"-d {shlex.quote(json.dumps(values))}"]
    if given["operationId"].startswith(("download", "export")):
        parts.append("--fail -O -J")
    return " \\\n  ".join(parts)
