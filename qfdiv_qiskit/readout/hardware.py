"""A plan's circuits on a backend: transpiled, calibrated and recorded."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from qfdiv_qiskit.errors import QfdivError
from qfdiv_qiskit.execution import isa, jobs
from qfdiv_qiskit.execution.devices import Device
from qfdiv_qiskit.execution.journal import Journal
from qfdiv_qiskit.execution.progress import progress_bar
from qfdiv_qiskit.files import PathLike
from qfdiv_qiskit.guards import require_within, whole_number
from qfdiv_qiskit.readout import calibration, intervals
from qfdiv_qiskit.readout.bit_test import BitTest
from qfdiv_qiskit.readout.cyclic_shift import CyclicShift
from qfdiv_qiskit.readout.estimate import Estimate
from qfdiv_qiskit.resources.counts import count, require_writable

if TYPE_CHECKING:
    from qfdiv_qiskit.readout.plan import Plan


def transpiled(plan: Plan, backend: BackendV2 | None) -> tuple[list[QuantumCircuit], list[int]]:
    """Return the ISA circuits, then any calibration circuits, and the group of each test."""
    tests = plan._trace.tests
    shifts = [test for test in tests if isinstance(test, CyclicShift)]
    if plan._parameters or not shifts:
        return [isa.to_isa(circuit, backend) for circuit in plan.circuits], []
    firsts = {test.shape: test for test in reversed(shifts)}
    templates = {shape: isa.to_isa(test.template(), backend) for shape, test in firsts.items()}

    def bound(test: CyclicShift, which: int) -> QuantumCircuit:
        template, values = templates[test.shape], test.angles()[which]
        return template.assign_parameters(
            {each: values[each.index] for each in template.parameters}
        )

    calibrations = [bound(test, which) for test in firsts.values() for which in (1, 2)]
    groups = [list(firsts).index(test.shape) for test in shifts]
    return [bound(test, 0) for test in shifts] + calibrations, groups


def sample(
    plan: Plan,
    device: Device,
    shots: int | None,
    calibrate: bool | None,
    record: PathLike | None,
    progress: bool,
) -> Estimate:
    """Do the work of `Plan.sample` on a backend."""
    tests, estimator = plan._trace.tests, plan._estimator
    if calibrate and not any(isinstance(test, CyclicShift) for test in tests):
        raise QfdivError("only the moments routes have calibration circuits; leave calibrate out")
    total = sum(plan.allocate_shots(shots))
    require_within("shots", total, "the number of shots", "give fewer, or use a larger epsilon")
    for test in tests if device.sampler else ():
        jobs.require_submittable(count(test.routine).cx)
    circuits, groups = transpiled(plan, device.backend)
    fidelity = isa.warn_if_drowned(circuits, device.backend) if device.backend else 1.0

    allocation, queries = plan.allocate_shots(total), plan._queries
    if groups and calibrate is not False:
        extra = len(circuits) - len(tests)
        each = max(
            1,
            int(
                calibration.SHARE_OF_SHOTS * whole_number(total, "shots", 2 * len(circuits)) / extra
            ),
        )
        main = total if shots is None else total - each * extra
        allocation = intervals.spread_shots(estimator.weights, main) + [each] * extra
        note = (
            "damping and readout error were calibrated; other hardware noise is not in the interval"
        )
        estimator = replace(estimator, groups=tuple(groups), notes=(*estimator.notes, note))
    elif fidelity < 1:
        note = f"hardware noise is not in the interval; the expected fidelity is {fidelity:.3g}"
        estimator = replace(estimator, notes=(*estimator.notes, note))

    about = {**estimator.as_json(queries), "shots": allocation}
    about |= {
        "backend": getattr(device.backend, "name", None),
        "inputs": record and _fingerprint(tests),
    }
    with progress_bar(progress, sum(allocation), "sampling", " shots") as advance:
        counts = device.run(
            circuits[: len(allocation)], allocation, Journal(record, about), advance
        )
    return estimator.from_counts(counts, queries)


def _fingerprint(tests: Sequence[BitTest]) -> str:
    """Return a digest of the gates, so that a record is never resumed with other inputs."""
    digest = hashlib.sha256()
    for routine in (require_writable(test.routine) for test in tests):
        for gate, wires in routine.unroll(range(routine.width)):
            digest.update(
                f"{gate.name}{wires}{[round(float(p), 6) + 0.0 for p in gate.params]}".encode()
            )
    return digest.hexdigest()
