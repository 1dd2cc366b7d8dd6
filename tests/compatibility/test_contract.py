import copy
import json
import re

import pytest

from tests.compatibility.contract import (
    COMMITTED,
    RELEASES,
    Comparison,
    current_document,
    released_document,
)


@pytest.fixture(scope="module")
def document():
    return json.loads(json.dumps(current_document()))


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_nothing_breaks_a_client_of_a_release(document, release):
    assert list(Comparison(released_document(release), document).breaks()) == []


def test_the_committed_document_is_current(document):
    is_current = json.loads(COMMITTED.read_text()) == document
    assert is_current, "Run `make openapi`."


def field(document, schema, name):
    return document["components"]["schemas"][schema]["properties"][name]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda d: d["paths"].pop("/v1/bids"), "POST /v1/bids: removed"),
        (
            lambda d: d["components"]["schemas"]["CurveStep"]["properties"].pop("price"),
            "price: removed",
        ),
        (
            lambda d: d["components"]["schemas"]["FleetSettings"]["required"].append("defaults"),
            "now required",
        ),
        (
            lambda d: field(d, "MarketSettings", "max_steps").update(maximum=5),
            "maximum was tightened",
        ),
        (
            lambda d: field(d, "MarketSettings", "interval_minutes")["enum"].pop(),
            "enum was tightened",
        ),
        (
            lambda d: field(d, "Receipt", "accepted").update(type="string"),
            "accepted: its type changed",
        ),
    ],
)
def test_a_breaking_change_is_noticed(document, change, said):
    changed = copy.deepcopy(document)
    change(changed)
    assert any(said in found for found in Comparison(document, changed).breaks())


def test_a_wider_request_is_no_break(document):
    changed = copy.deepcopy(document)
    field(changed, "MarketSettings", "max_steps").update(maximum=10**6)
    changed["components"]["schemas"]["FleetSettings"]["properties"]["note"] = {"type": "string"}
    assert list(Comparison(document, changed).breaks()) == []


def test_every_field_has_a_description_an_example_and_a_unit_if_it_is_a_number(document):
    def lacking(schema):
        types = set(re.findall(r'"type": "(\w+)"', json.dumps(schema)))
        numeric = types & {"number", "integer"} and "string" not in types
        needed = ["description", "examples", *(["x-unit"] if numeric else [])]
        return [key for key in needed if key not in schema]

    found = {
        f"{model}.{name}": lacking(schema)
        for model, described in document["components"]["schemas"].items()
        for name, schema in described.get("properties", {}).items()
    }
    assert {name: keys for name, keys in found.items() if keys} == {}


def test_names_suit_a_generated_client(document):
    ids = [op["operationId"] for ops in document["paths"].values() for op in ops.values()]
    assert len(set(ids)) == len(ids)
    assert [name for name in ids if not re.fullmatch("[a-z_]+", name)] == []
    assert [name for name in document["components"]["schemas"] if not name.isalnum()] == []
