import json
import re
from pathlib import Path

from pensionguard.api.app import create_app
from pensionguard.runtime.catalogue import CALCULATIONS

SPEC = create_app(None).openapi()
SCHEMAS = SPEC["components"]["schemas"]


def test_the_stored_spec_is_current():
    stored = json.loads((Path(__file__).parents[2] / "openapi" / "openapi.json").read_bytes())
    assert stored == SPEC, "run `make openapi`"


def test_every_reference_leads_to_a_schema():
    assert set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(SPEC))) <= set(SCHEMAS)


def test_every_field_has_a_description():
    fields = {
        f"{n}.{f}": spec for n, schema in SCHEMAS.items() for f, spec in schema.get("properties", {}).items()
    }
    assert [name for name, spec in fields.items() if not spec.get("description")] == []


def test_no_two_choices_of_a_union_fit_the_same_value():
    def mark(choice):
        schema = SCHEMAS[choice["$ref"].rpartition("/")[2]] if "$ref" in choice else choice
        tags = [field["const"] for field in schema.get("properties", {}).values() if "const" in field]
        return schema["type"].replace("integer", "number"), *tags

    unions = []
    json.loads(json.dumps(SCHEMAS), object_hook=lambda node: unions.append(node.get("oneOf", [])) or node)
    assert [union for union in unions if len(set(map(mark, union))) < len(union)] == []


def numbers(node, path, seen):
    if "$ref" in node and (name := node["$ref"].rpartition("/")[2]) not in seen:
        seen.add(name)
        yield from numbers(SCHEMAS[name], name, seen)
    if node.get("type") in ("number", "integer"):
        yield path, node
    for name, field in node.get("properties", {}).items():
        yield from numbers(field, f"{path}.{name}", seen)
    for inner in (
        *node.get("anyOf", ()),
        *node.get("oneOf", ()),
        node.get("items"),
        node.get("additionalProperties"),
    ):
        if isinstance(inner, dict):
            yield from numbers(inner, path, seen)


REQUESTS = {"anyOf": [{"$ref": f"/{each.request_type.__name__}"} for each in CALCULATIONS.values()]}
# They may be written as numbers.
LABELS = ["Contract.id", "FileCurve.where", "Mortality.where", "Series.where", "Trend.where"]


def is_bounded(node):
    keys = set(node)
    return "enum" in keys or (
        {"minimum", "exclusiveMinimum"} & keys and {"maximum", "exclusiveMaximum"} & keys
    )


def test_every_number_in_a_request_has_bounds():
    assert sorted(path for path, node in numbers(REQUESTS, "", set()) if not is_bounded(node)) == LABELS


def test_every_number_in_a_request_has_a_unit():
    assert sorted(path for path, node in numbers(REQUESTS, "", set()) if "x-unit" not in node) == LABELS


def test_swagger_loads_from_the_service_alone(api):
    page = api.get("/docs").text
    links = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(links) == 3
    assert all(link.startswith("/docs/") and api.get(link).is_success for link in links)
    assert "://" not in page
