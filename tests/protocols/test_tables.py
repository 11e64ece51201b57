"""The tables of parameters in docs/protocols.md are those of the specs.

`python -m tests.protocols.test_tables` prints every row.
"""

import json
import re
from pathlib import Path

import pytest

from solver.problems import PROTOCOLS, parse_problem
from tests.support.specs import protocol

PAGE = Path(__file__).resolve().parents[2] / "docs" / "protocols.md"


def fields(model):
    schema = model.model_json_schema()
    for name, field in schema["properties"].items():
        if name not in ("type", "name"):
            yield name, field, name in schema["required"]


def rows():
    found = {}
    for model in PROTOCOLS.values():
        for name, field, is_required in fields(model):
            default = field.get("default")
            shown = (
                "required" if is_required else "" if default in (None, []) else json.dumps(default)
            )
            unit = f" ({field['x-unit']})" if "x-unit" in field else ""
            meaning = f"{field['title']}{unit}. {field['description']}".replace("|", "\\|")
            found[f"| `{name}`{' ✱' * ('x-optimize' in field)} | {shown} | {meaning} |"] = None
    return list(found)


def test_the_page_has_each_row_and_no_other():
    tables = re.findall(r"^\| Parameter \| Default .*\n.*\n((?:\|.*\n)+)", PAGE.read_text(), re.M)
    assert set("".join(tables).splitlines()) == set(rows())


@pytest.mark.parametrize("name", PROTOCOLS)
def test_the_examples_are_a_problem_and_the_marks_are_true(name):
    listed = {key: field for key, field, _ in fields(PROTOCOLS[name])}
    given = {key: field["x-example"] for key, field in listed.items() if "x-example" in field}
    spec = parse_problem(protocol(name, **given, rounds=1e9 if "rounds" in listed else None))
    assert set(spec.choosable()) == {key for key, field in listed.items() if "x-optimize" in field}


if __name__ == "__main__":
    print("\n".join(rows()))
