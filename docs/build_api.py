"""Write api.md from the public names' signatures and docstrings."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import qfdiv_qiskit as qf

HEAD = """# API reference

Every public name of `import qfdiv_qiskit as qf`. `make docs` writes this page from the docstrings.
"""
_ENTRY = re.compile(r"^    (\**\w+): (.*(?:\n        .*)*)", re.MULTILINE)


def reference() -> str:
    """Return the page."""
    names = sorted(qf.__all__, key=str.lower)
    sections = (part for name in names for part in _describe(name, getattr(qf, name), "##"))
    return "\n".join([HEAD, *sections])


def _describe(name: str, item: Any, heading: str) -> Iterator[str]:
    yield f"{heading} `{name}`\n"
    if inspect.isfunction(item) or (inspect.isclass(item) and "." in name):
        yield f"    {name}{_signature(item)}\n"
    yield _ENTRY.sub(_as_bullet, inspect.getdoc(item) or "").replace(":\n- ", ":\n\n- ") + "\n"
    for member, value in _members(item):
        yield from _describe(f"{name}.{member}", value, heading + "#")


def _members(item: Any) -> Iterator[tuple[str, Any]]:
    if inspect.ismodule(item):
        yield from ((name, getattr(item, name)) for name in item.__all__)
    elif inspect.isclass(item):
        for name, value in vars(item).items():
            if name.startswith("_"):
                continue
            if isinstance(value, property | cached_property):
                yield name, value
            elif inspect.isroutine(value):
                yield name, getattr(value, "__func__", value)


def _signature(item: Any) -> str:
    signature = inspect.signature(item)
    kept = [each for each in signature.parameters.values() if each.name not in ("self", "cls")]
    text = str(signature.replace(parameters=kept))
    return re.sub(r"(: |-> )'([^']*)'", r"\1\2", text).removesuffix(" -> None")


def _as_bullet(entry: re.Match[str]) -> str:
    return f"- `{entry[1]}`: {' '.join(entry[2].split())}"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(reference(), encoding="utf-8")
