"""What FastAPI cannot work out for the OpenAPI document: problems, keys and uploads' bodies."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from fleetbid.api.responses import PROBLEM_TYPE
from fleetbid.schema import Model

_REFERENCE = "#/components/schemas/{model}"
_upload_bodies: dict[str, type[Model]] = {}
_FILE = {"type": "string", "format": "binary", "description": "A table, in any known format."}
_PROBLEM = {PROBLEM_TYPE: {"schema": {"$ref": _REFERENCE.format(model="Problem")}}}


def upload_body(model: type[Model]) -> dict[str, Any]:
    """For `openapi_extra`: the body is this model as JSON, or a file, raw or in a form."""
    _upload_bodies[model.__name__] = model
    form = {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
    content = {
        "application/json": {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}},
        "multipart/form-data": {"schema": form},
        "application/octet-stream": {"schema": _FILE},
    }
    return {"requestBody": {"required": True, "content": content}}


def describe(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(
        title=app.title,
        version=app.version,
        description=app.description,
        routes=app.routes,
        separate_input_output_schemas=False,
    )
    _, bodies = models_json_schema(
        [(m, "validation") for m in _upload_bodies.values()], ref_template=_REFERENCE
    )
    schemas = bodies["$defs"] | document["components"]["schemas"]
    unused = ("HTTPValidationError", "ValidationError")
    document["components"] = {
        "schemas": {name: schemas[name] for name in sorted(schemas) if name not in unused},
        "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}},
    }
    document["security"] = [{"key": []}, {}]
    for operations in document["paths"].values():
        for operation in operations.values():
            operation["responses"].pop("422", None)
            operation["responses"] |= {
                "4XX": {"description": "Refused, and why.", "content": _PROBLEM},
                "503": {"description": "The database is down.", "content": _PROBLEM},
            }
    return document
