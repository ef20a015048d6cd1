"""Splitting shots into jobs that fit IBM's limits."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from qfdiv_qiskit.errors import QfdivError

MOST_EXECUTIONS = 10_000_000
MOST_TWO_QUBIT_GATES = 5_000_000
MOST_INSTRUCTIONS_ON_A_QUBIT = 26_800_000
MOST_PAYLOAD = 300_000_000
_BYTES_PER_GATE = 80  # QPY takes 50 to 70
_SHOTS_IN_MEMORY = 2**20


@dataclass
class Job:
    """One submission: ``shots`` of each listed circuit. The Runtime sampler needs them equal."""

    circuits: list[int]
    shots: int
    id: str | None = None
    counts: list[dict[str, int]] | None = None


class JobLimits(NamedTuple):
    """The most shots of one circuit, and the most circuits, in a job."""

    shots: int
    circuits: int


def limits_of(backend: BackendV2 | None, *, one_circuit: bool) -> JobLimits:
    """Return what a service's backend allows; a simulator has only its memory to mind."""
    if not hasattr(backend, "service"):
        return JobLimits(_SHOTS_IN_MEMORY, 1 if one_circuit else 4)
    configuration = backend.configuration()  # type: ignore[union-attr]
    shots = getattr(configuration, "max_shots", None) or MOST_EXECUTIONS
    return JobLimits(
        min(shots, MOST_EXECUTIONS), getattr(configuration, "max_experiments", None) or 300
    )


def require_submittable(two_qubit_gates: int, busiest_qubit: int = 0, size: int = 0) -> None:
    """Refuse a circuit that no job can hold."""
    for found, most, what in (
        (two_qubit_gates, MOST_TWO_QUBIT_GATES, "two-qubit gates"),
        (busiest_qubit, MOST_INSTRUCTIONS_ON_A_QUBIT, "instructions on one qubit"),
        (size * _BYTES_PER_GATE, MOST_PAYLOAD, "bytes"),
    ):
        if found > most:
            raise QfdivError(
                f"a circuit has {found:,} {what}, and a job takes {most:,}; nothing was submitted, "
                "so use a larger epsilon or route='moments'"
            )


def split(circuits: Sequence[QuantumCircuit], shots: Sequence[int], limits: JobLimits) -> list[Job]:
    """Return jobs with exactly these shots for each circuit, after checking every circuit."""
    pieces: dict[int, list[int]] = defaultdict(list)
    for position, (circuit, total) in enumerate(zip(circuits, shots, strict=True)):
        load = Counter(qubit for each in circuit.data for qubit in each.qubits)
        require_submittable(circuit.num_nonlocal_gates(), max(load.values()), circuit.size())
        whole, rest = divmod(total, limits.shots)
        pieces[limits.shots] += [position] * whole
        pieces[rest] += [position] * bool(rest)
    jobs: list[Job] = []
    for each, positions in pieces.items():
        room = payload = 0
        for position in positions:
            size = circuits[position].size() * _BYTES_PER_GATE
            if not room or payload + size > MOST_PAYLOAD:
                jobs.append(Job([], each))
                room, payload = min(limits.circuits, MOST_EXECUTIONS // each), 0
            jobs[-1].circuits.append(position)
            room, payload = room - 1, payload + size
    return jobs
