"""Shots on whatever the user passes as a backend.

| Passed | Runs through |
|---|---|
| An IBM backend | The Runtime sampler |
| A ``BaseSamplerV2`` | That sampler |
| One of IBM's fake backends | Aer, with the device's noise on just the qubits in use |
| Any other ``BackendV2`` | Its ``run`` |
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from qfdiv_qiskit.errors import QfdivError
from qfdiv_qiskit.execution import aer, isa, jobs
from qfdiv_qiskit.execution.journal import Journal
from qfdiv_qiskit.execution.progress import Advance
from qfdiv_qiskit.execution.sampling import Sampler, generator, next_seed, take_shots
from qfdiv_qiskit.guards import require_within

Counts = dict[str, int]


class Device:
    """A backend or a sampler, behind one way to run ISA circuits."""

    def __init__(self, given: BackendV2 | BaseSamplerV2, seed: int | None) -> None:
        if not isinstance(given, BaseSamplerV2) and hasattr(isa.require_backend(given), "service"):
            from qiskit_ibm_runtime import Sampler as RuntimeSampler

            given = RuntimeSampler(mode=given)
        self.sampler = given if isinstance(given, BaseSamplerV2) else None
        backend = given if self.sampler is None else getattr(given, "backend", None)
        self.backend: BackendV2 | None = backend() if callable(backend) else backend
        self.service = getattr(self.backend, "service", None)
        slot = self._seed_slot()
        own = getattr(*slot) if slot else None
        seed = own if seed is None and isinstance(own, int) else seed
        self._reseeds, self._seeds = slot is not None and seed is not None, generator(seed)

    def run(
        self,
        circuits: Sequence[QuantumCircuit],
        shots: Sequence[int],
        journal: Journal,
        advance: Advance,
    ) -> list[Counts]:
        """Return counts for each circuit. Work that the journal has already is not done again."""
        if self.sampler is None:
            samplers = [self._local_sampler(circuit) for circuit in circuits]
            journal.start([jobs.Job([k], n) for k, n in enumerate(shots)])
        else:
            limits = jobs.limits_of(self.backend, one_circuit=self._reseeds)
            journal.start(jobs.split(circuits, shots, limits))
        try:
            # Jobs on a service are all queued first; a simulator's run one at a time.
            for job in journal.jobs if self.service else ():
                if job.id is None and job.counts is None:
                    journal.update(job, id=self._submit(job, circuits).job_id())
            for job in journal.jobs:
                seed = next_seed(self._seeds)
                if job.counts is not None:
                    advance(job.shots * len(job.circuits))
                elif self.sampler is None:
                    found = take_shots(
                        samplers[job.circuits[0]], job.shots, generator(seed), advance
                    )
                    journal.update(job, counts=[found])
                else:
                    self._finish(job, circuits, journal, seed)
                    advance(job.shots * len(job.circuits))
        except QiskitError as error:
            raise QfdivError(f"the backend failed ({error}); {journal.advice}") from error
        return journal.counts(len(circuits))

    def _submit(self, job: jobs.Job, circuits: Sequence[QuantumCircuit]) -> Any:
        sampler: Any = self.sampler
        return sampler.run([(circuits[k],) for k in job.circuits], shots=job.shots)

    def _finish(
        self, job: jobs.Job, circuits: Sequence[QuantumCircuit], journal: Journal, seed: int
    ) -> None:
        if self.service:
            journal.fetch(job, self.service)
            return
        with self._seeded(seed):
            running = self._submit(job, circuits)
            journal.update(job, id=running.job_id())
            journal.store(job, running.result())

    def _seed_slot(self) -> tuple[Any, str] | None:
        """Return where a simulating sampler keeps its seed."""
        options = getattr(self.sampler, "options", None)
        slots = (self.sampler, "_seed"), (getattr(options, "simulator", options), "seed_simulator")
        return None if self.service else next((slot for slot in slots if hasattr(*slot)), None)

    @contextmanager
    def _seeded(self, seed: int) -> Iterator[None]:
        """Give the sampler a seed for one job, as a fixed one repeats the same shots every time."""
        slot = self._seed_slot()
        if slot is None or not self._reseeds:
            yield
            return
        before = getattr(*slot)
        setattr(*slot, seed)
        try:
            yield
        finally:
            setattr(*slot, before)

    def _local_sampler(self, circuit: QuantumCircuit) -> Sampler:
        backend: Any = self.backend
        if type(backend).__module__.startswith("qiskit_ibm_runtime.fake_provider"):
            return _noisy_sampler(circuit, backend)

        def sampler(shots: int, seed: int) -> Counts:
            seeding = {"seed_simulator": seed} if hasattr(backend.options, "seed_simulator") else {}
            return dict(backend.run(circuit, shots=shots, **seeding).result().get_counts())

        return sampler


def _noisy_sampler(circuit: QuantumCircuit, backend: BackendV2) -> Sampler:
    """Simulate Aer's model of the device. Building it for all 156 qubits takes seconds a run."""
    from qiskit_aer.noise import NoiseModel
    from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

    used = sorted({circuit.find_bit(qubit).index for each in circuit.data for qubit in each.qubits})
    remedy = "use a narrower or shorter circuit, such as those of route='moments'"
    require_within("simulated_qubits", 2 * len(used), "twice the qubits in use", remedy)
    require_within(
        "simulated_work",
        16 * circuit.size() << 2 * len(used),
        "the noisy simulation's work",
        remedy,
    )
    positions = {qubit: position for position, qubit in enumerate(used)}
    compact = QuantumCircuit(len(used), circuit.num_clbits)
    for each in circuit.data:
        qubits = [positions[circuit.find_bit(qubit).index] for qubit in each.qubits]
        compact.append(each.operation, qubits, [circuit.find_bit(bit).index for bit in each.clbits])
    target, noise = isa.restricted(backend.target, positions), NoiseModel()
    for qubits, error in basic_device_readout_errors(target=target):
        noise.add_readout_error(error, qubits)
    for name, qubits, error in basic_device_gate_errors(target=target):
        noise.add_quantum_error(error, name, qubits)
    return partial(aer.noisy_counts, compact, noise)
