"""Find changes to the OpenAPI document that would break a client. `make openapi` runs this."""

import gzip
import json
import sys
from pathlib import Path

from fleetbid.api.app import create_app
from fleetbid.settings import Settings
from fleetbid.store.database import Database

COMMITTED = Path(__file__).parents[2] / "docs" / "openapi.json"
RELEASES = sorted((Path(__file__).parent / "released").iterdir())
LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def current_document():
    return create_app(Database.in_memory(), Settings(database_url="unused")).openapi()


def released_document(release):
    return json.loads(gzip.decompress((release / "openapi.json.gz").read_bytes()))


class Comparison:
    """A client may send all that it sent before, and still gets all that it got."""

    def __init__(self, old, new):
        self.old, self.new = old, new

    def breaks(self):
        for path, operations in self.old["paths"].items():
            for method, before in operations.items():
                place, after = (
                    f"{method.upper()} {path}",
                    self.new["paths"].get(path, {}).get(method),
                )
                if after is None or after["operationId"] != before["operationId"]:
                    yield f"{place}: removed, or its operation id changed"
                else:
                    yield from self._operation(before, after, place)

    def _operation(self, before, after, place):
        yield from self._schema(_parameters(before), _parameters(after), place, sent=True)
        yield from self._content(
            before.get("requestBody", {}), after.get("requestBody", {}), place, True
        )
        for status, answer in before["responses"].items():
            if status not in after["responses"]:
                yield f"{place}: no longer answers {status}"
            else:
                yield from self._content(
                    answer, after["responses"][status], f"{place} {status}", False
                )

    def _content(self, before, after, place, sent):
        for media, body in before.get("content", {}).items():
            if media not in after.get("content", {}):
                yield f"{place}: {media} removed"
            else:
                schemas = body.get("schema", {}), after["content"][media].get("schema", {})
                yield from self._schema(*schemas, place, sent)

    def _schema(self, before, after, place, sent):
        olds, news = _branches(before, self.old), _branches(after, self.new)
        # Whatever can be written must be readable: old requests by us, new answers by the client.
        for written in olds if sent else news:
            pairs = [
                (written, other) if sent else (other, written) for other in (news if sent else olds)
            ]
            found = [list(self._branch(*p, place, sent)) for p in pairs if _fits(*p, sent)]
            yield from min(found, key=len, default=[f"{place}: its type changed"])

    def _branch(self, before, after, place, sent):
        if sent:
            yield from (f"{place}: {limit} was tightened" for limit in _tightened(before, after))
        was, now = (set(schema.get("required", [])) for schema in (before, after))
        for name in now - was if sent else was - now:
            yield f"{place}.{name}: {'now required' if sent else 'no longer certain'}"
        for name, field in before.get("properties", {}).items():
            if name not in after.get("properties", {}):
                yield f"{place}.{name}: removed"
            else:
                yield from self._schema(field, after["properties"][name], f"{place}.{name}", sent)
        for part in ("items", "additionalProperties"):
            if isinstance(before.get(part), dict) and isinstance(after.get(part), dict):
                yield from self._schema(before[part], after[part], f"{place}[]", sent)


def _parameters(operation):
    listed = operation.get("parameters", [])
    return {
        "properties": {parameter["name"]: parameter["schema"] for parameter in listed},
        "required": [parameter["name"] for parameter in listed if parameter.get("required")],
    }


def _branches(schema, document):
    if "$ref" in schema:
        return _branches(document["components"]["schemas"][schema["$ref"].split("/")[-1]], document)
    options = schema.get("anyOf") or schema.get("oneOf")
    return [b for option in options for b in _branches(option, document)] if options else [schema]


def _fits(before, after, sent):
    written, read = (
        schema.get("type") for schema in ((before, after) if sent else (after, before))
    )
    return read in (None, written) or (written, read) == ("integer", "number")


def _tightened(before, after):
    for limit in LOWER_BOUNDS + UPPER_BOUNDS:
        sign = 1 if limit in LOWER_BOUNDS else -1
        if limit in after and (limit not in before or sign * after[limit] > sign * before[limit]):
            yield limit
    if "enum" in after and not set(before.get("enum", [object()])) <= set(after["enum"]):
        yield "enum"
    yield from (
        k for k in ("pattern", "format", "const") if k in after and after[k] != before.get(k)
    )


def main():
    document = current_document()
    comparisons = (Comparison(released_document(release), document) for release in RELEASES)
    if breaks := sorted({found for comparison in comparisons for found in comparison.breaks()}):
        sys.exit("These changes would break clients:\n" + "\n".join(breaks))
    COMMITTED.write_text(json.dumps(document, indent=1) + "\n")


if __name__ == "__main__":
    main()
