"""Circuits as QPY and OpenQASM 3, with a manifest from which any process gets the estimate."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import qiskit
from qiskit import QuantumCircuit, qasm3, qpy, transpile

from qfdiv_qiskit import __version__
from qfdiv_qiskit.encodings.base import BlockEncoding
from qfdiv_qiskit.errors import QfdivError
from qfdiv_qiskit.gates.routine import PRIMITIVES
from qfdiv_qiskit.guards import finite_number, one_of, positive_number, whole_number
from qfdiv_qiskit.io.files import PathLike, read_versioned, staged
from qfdiv_qiskit.readout.estimate import Estimate, Finish
from qfdiv_qiskit.readout.estimator import Estimator
from qfdiv_qiskit.readout.plan import Plan

FORMAT, FORMAT_VERSION = "qfdiv-manifest", 1
_MANIFEST = "manifest.json"
_FORMATS = ("qpy", "qasm")
# OpenQASM 3 and Qiskit disagree on the global phase of the gate U, but not on these.
_BASIS = [name for name in PRIMITIVES if name != "u"]


def export(
    source: Plan | BlockEncoding, folder: PathLike, formats: Iterable[str] = _FORMATS
) -> Path:
    """Write a plan's or an encoding's circuits and their manifest into a new folder.

    Args:
        source: What to export.
        folder: It appears only once it is complete, and nothing is ever replaced.
        formats: "qpy", "qasm" or both. Unbound Parameters can go to QPY only.

    Returns:
        The manifest's path.
    """
    chosen = [
        one_of(name, "format", _FORMATS)
        for name in ([formats] if isinstance(formats, str) else formats)
    ]
    if not chosen or not isinstance(source, Plan | BlockEncoding):
        raise QfdivError("export takes a Plan or a BlockEncoding, and at least one format")
    if source._parameters and "qasm" in chosen:
        raise QfdivError('OpenQASM needs bound Parameters; bind them, or pass formats=["qpy"]')
    circuits, about, each = _of_plan(source) if isinstance(source, Plan) else _of_encoding(source)
    with staged(folder) as scratch:
        scratch.mkdir()
        entries = [
            {**_write(circuit, scratch / f"circuit_{position}", chosen), **fields}
            for position, (circuit, fields) in enumerate(zip(circuits, each, strict=True))
        ]
        versions = {
            "qfdiv-qiskit": __version__,
            "qiskit": qiskit.__version__,
            "qpy": qpy.QPY_VERSION,
        }
        header = {"format": FORMAT, "format_version": FORMAT_VERSION, "versions": versions}
        text = json.dumps({**header, **about, "circuits": entries}, indent=1, allow_nan=False)
        (scratch / _MANIFEST).write_text(text + "\n", encoding="utf-8")
    return Path(folder, _MANIFEST)


def collect(folder: PathLike, counts: Sequence[Mapping[Any, int]]) -> Estimate:
    """Return the estimate from an exported plan's folder, and one counts dict for each circuit."""
    path = Path(folder, _MANIFEST) if Path(folder).is_dir() else Path(folder)
    manifest = read_versioned(path, FORMAT, FORMAT_VERSION)
    if manifest.get("kind") != "plan":
        raise QfdivError(f"{path} describes no plan, so it has no estimate; export a plan")
    try:
        finish, circuits = manifest["finish"], manifest["circuits"]
        floor = None if finish["floor"] is None else positive_number(finish["floor"], "floor")
        factor, shift = (finite_number(finish[name], name) for name in ("factor", "shift"))
        estimator = Estimator(
            tuple(finite_number(circuit["weight"], "weight") for circuit in circuits),
            finite_number(manifest["offset"], "offset"),
            abs(finite_number(manifest["bias"], "bias")),
            Finish(factor, shift, floor),
            tuple(manifest["notes"]),
        )
        queries = [whole_number(circuit["queries"], "queries", 0) for circuit in circuits]
    except (KeyError, TypeError, QfdivError) as error:
        raise QfdivError(f"{path} is damaged (at {error}); export the plan again") from error
    return estimator.from_counts(counts, queries)


_Description = tuple[list[QuantumCircuit], dict[str, Any], list[dict[str, Any]]]


def _of_plan(plan: Plan) -> _Description:
    estimator = plan._estimator
    about = {"kind": "plan", "alpha": plan.alpha, "epsilon": plan._epsilon, "error": plan.error}
    about |= {
        "offset": estimator.offset,
        "bias": estimator.bias,
        "finish": asdict(estimator.finish),
    }
    rows = zip(estimator.weights, plan.allocate_shots(), plan._queries, strict=True)
    each = [
        {"weight": weight, "shots": shots, "queries": queries} for weight, shots, queries in rows
    ]
    return plan.circuits, {**about, "notes": estimator.notes}, each


def _of_encoding(encoding: BlockEncoding) -> _Description:
    names = ("alpha", "error", "diamond_error", "dimension", "spectrum", "singular_values")
    about = {"kind": "encoding", **{name: getattr(encoding, name) for name in names}}
    return [encoding.circuit], about, [{"queries": encoding.resources().queries}]


def _write(circuit: QuantumCircuit, stem: Path, formats: Sequence[str]) -> dict[str, Any]:
    flat = transpile(circuit, basis_gates=_BASIS, optimization_level=0, qubits_initially_zero=False)
    if "qpy" in formats:
        with stem.with_suffix(".qpy").open("wb") as file:
            qpy.dump(flat, file)
    if "qasm" in formats:
        # Qiskit's exporter leaves the global phase out.
        text = (
            qasm3.dumps(flat, disable_constants=True) + f"gphase({float(flat.global_phase)!r});\n"
        )
        stem.with_suffix(".qasm").write_text(text, encoding="utf-8")
    roles = {each.name: [flat.find_bit(qubit).index for qubit in each] for each in flat.qregs}
    return {"files": {name: f"{stem.name}.{name}" for name in formats}, "qubits": roles}
