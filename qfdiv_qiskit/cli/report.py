"""A result as text for people, or as JSON for programs."""

from __future__ import annotations

import json
import math
from typing import Any

JSON_VERSION = 1

_METHODS = {
    "exact": "exact, by linear algebra",
    "emulated": "emulated block by block",
    "simulated": "simulated gate by gate on Aer",
    "sampled": "sampled on Aer",
}


def as_json(result: dict[str, Any]) -> str:
    """Return strict JSON, in which an infinite number is the string "inf"."""

    def strict(value: Any) -> Any:
        if isinstance(value, tuple):
            return [strict(each) for each in value]
        return str(value) if isinstance(value, float) and not math.isfinite(value) else value

    fields = {name: strict(value) for name, value in result.items()}
    return json.dumps({"format_version": JSON_VERSION, **fields}, allow_nan=False)


def as_text(result: dict[str, Any]) -> str:
    """Return aligned lines of a label and a value."""
    lo, hi = result["interval"]
    digits = max(4, 2 - math.floor(math.log10(hi - lo))) if hi > lo else 12
    lines = [(result["quantity"], f"{result['value']:.{digits}f}  ({_METHODS[result['method']]})")]
    if result["method"] != "exact":
        # Rounding outwards keeps the printed interval true.
        scale = 10**digits
        lo, hi = math.floor(lo * scale) / scale, math.ceil(hi * scale) / scale
        ends = f"[{lo:.{digits}f}, {hi:.{digits}f}]"
        kind = f"95%, {result['shots']:,} shots" if result["shots"] else "no shot noise"
        lines.append(("interval", f"{ends}  ({kind}; systematic error included)"))
        if result["exact"] is not None:
            lines.append(("exact", f"{result['exact']:.{digits}f}"))
        lines += _size_lines(result["circuits"])
    lines += [("note", note) for note in result["notes"]]
    width = max(len(label) for label, _ in lines)
    return "\n".join(f"{label:<{width}}  {text}" for label, text in lines)


def _size_lines(size: dict[str, Any] | None) -> list[tuple[str, str]]:
    if size is None:
        return [("circuits", "not counted at this dimension; plan.resources() counts them")]
    return [
        ("circuits", "{count}, alpha {alpha:.3g}, {shots:,} shots by default".format(**size)),
        (
            "costliest",
            "{qubits} qubits, {gates:,} gates, {cx:,} CX, depth {depth:,}, "
            "{queries:,} queries".format(**size),
        ),
    ]
