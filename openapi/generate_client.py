"""Writes the part of the Python client that follows from the calculations' declarations."""

from pathlib import Path

import pensionguard
from pensionguard.runtime.catalogue import CALCULATIONS

TARGET = Path(pensionguard.__file__).with_name("client") / "_generated.py"

HEAD = '''"""The calculations as the client knows them, and the type of the reply to each request.

`make openapi` writes this file from the calculations' declarations. Do not edit it.
"""

# fmt: off
# ruff: noqa: E501, I001
# mypy: disable-error-code="overload-overlap"

from collections.abc import Mapping
from typing import Any, ParamSpec, Protocol, overload

from pensionguard.client._types import JobOf, Kind
{imports}

P = ParamSpec("P")

KINDS = {{
{kinds}
}}
'''

# The types of the client's methods: the name, the kind of function, and what it returns for a reply's type.
PROTOCOLS = [
    ("Answers", "def", "{}"),
    ("AnswersAsync", "async def", "{}"),
    ("Submits", "def", "JobOf[{}]"),
    ("SubmitsAsync", "async def", "JobOf[{}]"),
]


def alias(module):
    return module.removeprefix("pensionguard.schemas.").replace(".", "_")


def name(model):
    return f"{alias(model.__module__)}.{model.__name__}"


def kind_line(declared):
    stores_a_file = any(field.split("_")[-1] == "file" for field in declared.reply_type.model_fields)
    types = f"{name(declared.request_type)}, {name(declared.reply_type)}"
    return f'    "{declared.kind}": Kind("{declared.route}", {types}, stores_a_file={stores_a_file}),'


def protocol(title, define, returned):
    # A type checker takes the first overload that fits, so a request must come before the one it extends.
    ordered = sorted(CALCULATIONS.values(), key=lambda declared: -len(declared.request_type.__mro__))
    pairs = [(name(each.request_type), name(each.reply_type)) for each in ordered]
    lines = [f"\n\nclass {title}(Protocol[P]):"]
    for request, reply in [*pairs, ("Mapping[str, Any]", "Any")]:
        parameters = f"self, request: {request}, /, *args: P.args, **kwargs: P.kwargs"
        lines += ["    @overload", f"    {define} __call__({parameters}) -> {returned.format(reply)}: ..."]
    return "\n".join(lines) + "\n"


def source():
    declared = CALCULATIONS.values()
    if len({each.request_type for each in declared}) < len(declared):
        raise TypeError("Each calculation needs its own request class: the client tells the kind from it.")
    modules = sorted(
        {model.__module__ for each in declared for model in (each.request_type, each.reply_type)}
    )
    imports = "\n".join(f"import {module} as {alias(module)}" for module in modules)
    head = HEAD.format(imports=imports, kinds="\n".join(map(kind_line, declared)))
    return head + "".join(protocol(*each) for each in PROTOCOLS)


if __name__ == "__main__":
    TARGET.write_text(source(), encoding="utf-8")
