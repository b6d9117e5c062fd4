"""The public interface as plain data, and the ways in which a later one could break a program.

`python -m tests.releases.interface > tests/fixtures/interface-COMMIT.json` records a release.
"""

import json
import tempfile
from enum import EnumType
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer

_FLOORS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "min")
_CEILINGS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "max")


def describe(app, cli, settings):
    schema = settings.model_json_schema()
    found = {"openapi": app.openapi(), "commands": _commands(typer.main.get_command(cli)), "settings": schema}
    return json.loads(json.dumps(found, default=str))


def current():
    from app.cli.main import app as cli
    from app.runtime.context import Context
    from app.runtime.settings import Settings
    from app.server import create_app

    with tempfile.TemporaryDirectory() as home:
        return describe(create_app(Context(Settings(home=Path(home)))), cli, Settings)


def _commands(command, path="blindmeter"):
    parameters, place = {}, 0
    for parameter in command.params:
        kind = parameter.type_descriptor.annotation
        choices = (
            [c.value for c in kind]
            if isinstance(kind, EnumType)
            else get_args(kind)
            if get_origin(kind) is Literal
            else []
        )
        facts = {
            "type": "choice" if choices else kind.__name__,
            "required": parameter.required,
            "default": parameter.default,
            "many": bool(parameter.multiple or parameter.nargs == -1),
            "envvar": parameter.envvar,
            "choices": sorted(choices),
        } | {
            bound: value for bound in ("min", "max") if (value := getattr(parameter, bound, None)) is not None
        }
        place += parameter.param_type_name == "argument"
        names = [*parameter.opts, *parameter.secondary_opts]
        parameters |= dict.fromkeys(names if names[0].startswith("-") else [f"argument {place}"], facts)
    found = {path: parameters}
    for name, below in getattr(command, "commands", {}).items():
        found |= _commands(below, f"{path} {name}")
    return found


def breaks(old, new):
    """Each thing of `old` that `new` removes or narrows."""
    return [
        *_route_breaks(old["openapi"], new["openapi"]),
        *_command_breaks(old["commands"], new["commands"]),
        *_Schemas(old["settings"], new["settings"], True).breaks(
            "settings", old["settings"], new["settings"]
        ),
    ]


def _tighter(where, old, new):
    for bounds, sign in ((_FLOORS, 1), (_CEILINGS, -1)):
        for bound in (bound for bound in bounds if bound in new):
            if bound not in old or sign * new[bound] > sign * old[bound]:
                yield f"{where}: {bound} is tighter"


def _command_breaks(old, new):
    for command, parameters in old.items():
        if command not in new:
            yield f"{command} is gone"
            continue
        for name, was in parameters.items():
            where, now = f"{command} {name}", new[command].get(name)
            if now is None:
                yield f"{where} is gone"
                continue
            yield from (
                f"{where}: its {fact} changed" for fact in ("type", "default") if now[fact] != was[fact]
            )
            yield from (
                f"{where}: {fact} is gone"
                for fact in ("many", "envvar")
                if was[fact] not in (now[fact], None, False)
            )
            yield from (
                f"{where}: {choice} is gone" for choice in was["choices"] if choice not in now["choices"]
            )
            yield from _tighter(where, was, now)
        for name, now in new[command].items():
            if now["required"] and not parameters.get(name, {}).get("required"):
                yield f"{command} {name} is now required"


def _route_breaks(old, new):
    sent, received = _Schemas(old, new, True), _Schemas(old, new, False)
    for path, methods in old["paths"].items():
        for method, was in methods.items():
            where, now = f"{method.upper()} {path}", new["paths"].get(path, {}).get(method)
            if now is None:
                yield f"{where} is gone"
                continue
            if now.get("security") and not was.get("security"):
                yield f"{where} now needs a token"
            yield from sent.breaks(where, _parameters(was), _parameters(now))
            bodies = [side.get("requestBody", {}) for side in (was, now)]
            if bodies[1].get("required") and not bodies[0].get("required"):
                yield f"{where} now needs a body"
            yield from sent.content_breaks(f"{where} body", *bodies)
            for status, response in was["responses"].items():
                if status not in now["responses"]:
                    yield f"{where} {status} is gone"
                else:
                    yield from received.content_breaks(
                        f"{where} {status}", response, now["responses"][status]
                    )


def _parameters(operation):
    listed = {f"{p['in']} {p['name']}": p for p in operation.get("parameters", [])}
    return {
        "properties": {name: p["schema"] for name, p in listed.items()},
        "required": [name for name, p in listed.items() if p.get("required")],
    }


class _Schemas:
    """Compares JSON schemas. What a program `sends` may only widen, and what it receives must stay there."""

    def __init__(self, old, new, sends):
        self.documents, self.sends = (old, new), sends

    def content_breaks(self, where, old, new):
        for media, was in old.get("content", {}).items():
            if (now := new.get("content", {}).get(media)) is None:
                yield f"{where}: {media} is gone"
            else:
                yield from self.breaks(where, was.get("schema", {}), now.get("schema", {}))

    def breaks(self, where, old, new):
        if (
            self.sends
            and "default" in old
            and not isinstance(old["default"], dict)
            and new.get("default") != old["default"]
        ):
            yield f"{where}: its default changed"
        olds, news = (list(_forms(root, s)) for root, s in zip(self.documents, (old, new), strict=True))
        for was in olds:
            yield from min((list(self._form_breaks(where, was, now)) for now in news), key=len)
        if not self.sends and "null" in {f.get("type") for f in news} - {f.get("type") for f in olds}:
            yield f"{where} can now be null"

    def _form_breaks(self, where, old, new):
        if new.get("type") not in (old.get("type"), None):
            # Twice, so that a form of the same type with one fault is the nearer match.
            yield from [f"{where}: its type changed"] * 2
            return
        values = [side.get("enum", [side["const"]] if "const" in side else None) for side in (old, new)]
        if values[1] is not None and not (values[0] and set(values[0]) <= set(values[1])):
            yield f"{where}: a value is gone"
        required = [set(side.get("required", [])) for side in (old, new)]
        if self.sends:
            yield from _tighter(where, old, new)
            yield from (
                f"{where}: its {k} changed"
                for k in ("pattern", "format")
                if new.get(k) not in (old.get(k), None)
            )
            yield from (f"{where}.{name} is now required" for name in required[1] - required[0])
        for name, was in old.get("properties", {}).items():
            if name not in new.get("properties", {}):
                yield f"{where}.{name} is gone"
            else:
                yield from self.breaks(f"{where}.{name}", was, new["properties"][name])
        for inner in ("items", "additionalProperties"):
            if isinstance(old.get(inner), dict) and isinstance(new.get(inner), dict):
                yield from self.breaks(where, old[inner], new[inner])


def _forms(document, schema):
    """The alternatives of a schema, with references followed."""
    if "$ref" in schema:
        target = document
        for step in schema["$ref"].split("/")[1:]:
            target = target[step]
        yield from _forms(document, target)
    elif alternatives := schema.get("anyOf") or schema.get("oneOf"):
        for alternative in alternatives:
            yield from _forms(document, alternative)
    else:
        yield schema


if __name__ == "__main__":
    print(json.dumps(current(), sort_keys=True))
