"""OpenAPI for the bodies that FastAPI does not see: streamed uploads and downloads."""

from typing import Any

from pydantic import BaseModel

_BINARY = {"type": "string", "format": "binary"}


def multipart(*models: type[BaseModel]) -> dict[str, Any]:
    schemas = [model.model_json_schema() for model in models]
    schema = {
        "type": "object",
        "properties": {"file": _BINARY}
        | {name: field for s in schemas for name, field in s["properties"].items()},
        "required": ["file", *(name for s in schemas for name in s.get("required", []))],
        "additionalProperties": False,
    }
    return {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": schema}}}}


def file_response(*media_types: str, ranges: bool = False) -> dict[int | str, dict[str, Any]]:
    content: dict[str, Any] = {media_type: {} for media_type in media_types}
    responses: dict[int | str, dict[str, Any]] = {200: {"description": "The file.", "content": content}}
    if ranges:
        responses[206] = {"description": "The part that the `Range` header asked for.", "content": content}
        responses[416] = {"description": "The range lies outside the file."}
    return responses
