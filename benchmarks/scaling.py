"""How the routes grow with size, condition number and precision, beside the paper's bounds."""

from pathlib import Path

from common import print_table
from matplotlib.figure import Figure

import qfdiv_qiskit as qf

ROUTES = ["pencil", "qsvt", "resolvent"]
BASE = {"qubits": 10, "condition": 10, "epsilon": 1e-3}
RANGES = {
    "qubits": [4, 8, 12, 16, 20],
    "condition": [4, 10, 30, 100],
    "epsilon": [1e-5, 1e-4, 1e-3, 1e-2],
}
COST = "queries_by_amplitude"
# The paper's totals are κ_σ²·κ_γ/ε and κ_σ²·κ_γ²/ε, up to logarithms, and κ_γ is up to κ².
PAPER = {"qsvt": (0, 4, -1), "resolvent": (0, 6, -1)}
PLOT = Path(__file__).parents[1] / "docs" / "scaling.png"


def main() -> None:
    tables = {x: qf.sweep(**BASE | {x: values}, route=ROUTES) for x, values in RANGES.items()}
    figure = Figure((11, 3.5), layout="constrained")
    for axes, (x, table) in zip(figure.subplots(1, 3), tables.items(), strict=True):
        table.plot(x, COST, axes=axes)
    figure.savefig(PLOT, dpi=90)

    rows = []
    for route, largest in zip(ROUTES, qf.sweep(**BASE, route=ROUTES).rows, strict=True):
        fitted = [table.exponents(x, COST)[route] for x, table in tables.items()]
        papers = [f" ({each})" for each in PAPER[route]] if route in PAPER else [""] * 3
        figures = (f"{largest[name]:.1e}" for name in ("cx", "t_count", COST))
        exponents = (f"{ours:.2f}{paper}" for ours, paper in zip(fitted, papers, strict=True))
        rows.append([f"`{route}`", largest["width"], *figures, *exponents])
    sizes = ["Route", "Qubits", "CX", "T", "All queries"]
    print_table([*sizes, "Exponent of N", "of κ", "of ε"], rows)


if __name__ == "__main__":
    main()
