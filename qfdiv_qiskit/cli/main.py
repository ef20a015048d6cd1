"""The command line's arguments. Nothing heavy is imported until they have been parsed."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from typing import NoReturn

from qfdiv_qiskit import __version__
from qfdiv_qiskit.errors import QfdivError

_REFUSED, _INTERRUPTED = 2, 130
_FILE = "a density matrix, as .npy or as text"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise QfdivError(f"{message}; see {self.prog} --help")


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``qfdiv``, and return its exit status."""
    try:
        arguments = _parser().parse_args(argv)
        from qfdiv_qiskit.cli.commands import COMMANDS

        print(COMMANDS[arguments.command](arguments))
    except QfdivError as refusal:
        print("qfdiv:", *str(refusal).split(), file=sys.stderr)
        return _REFUSED
    except KeyboardInterrupt:
        print("qfdiv: interrupted", file=sys.stderr)
        return _INTERRUPTED
    return 0


def _parser() -> argparse.ArgumentParser:
    # Abbreviations are off, as a new flag would break a script that relied on one.
    parser = _Parser(
        prog="qfdiv",
        description="Quantum circuits for maximal f-divergences and matrix means.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"qfdiv {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    divergence = command("divergence", "Estimate the divergence of RHO from SIGMA.")
    divergence.add_argument("rho", metavar="RHO", help=_FILE)
    divergence.add_argument("sigma", metavar="SIGMA", help="the same, of full rank")
    divergence.add_argument(
        "-f",
        "--function",
        default="belavkin-staszewski",
        help="belavkin-staszewski (default), kl, neg-log, chi2, power:A or geometric-renyi:A",
    )
    _add_estimation_options(divergence)

    entropy = command("entropy", "Estimate the von Neumann or Renyi entropy of RHO.")
    entropy.add_argument("rho", metavar="RHO", help=_FILE)
    entropy.add_argument(
        "--order", type=float, default=1.0, help="in (0, 2]; the default, 1, is von Neumann's"
    )
    _add_estimation_options(entropy)

    mean = command("mean", "Encode a mean of the positive matrices A and B, and print it.")
    mean.add_argument("a", metavar="A", help="a positive matrix, as .npy or as text")
    mean.add_argument("b", metavar="B", help="the same; a mean's weight goes to B")
    _add_mean_options(mean)
    return parser


def _add_estimation_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--epsilon", type=float, default=1e-2, help="bound on the systematic error (default 0.01)")
    add(
        "--method",
        choices=("exact", "emulate", "simulate", "sample", "amplitude", "amplitude-emulated"),
        default="emulate",
        help="exact: no circuit; emulate (default): block by block; simulate: gate by gate on Aer; "
        "sample: shots on Aer; amplitude: Grover iterates on Aer, or emulated",
    )
    add("--route", default="pencil", help="pencil (default), qsvt or resolvent")
    add("--access", default="purification", help="purification (default) or copies")
    add(
        "--shots", type=float, help="total for sample (default: enough for a half-width of epsilon)"
    )
    add("--seed", type=int, help="makes shots repeatable")
    add("--repair", action="store_true", help="replace each input by the nearest state")
    add("--depolarize", type=float, default=0.0, metavar="P", help="mix P*I/N into each input")
    add("--json", action="store_true", help="print one JSON object")


def _add_mean_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-k",
        "--kind",
        default="geometric",
        help="geometric[:T] (default), arithmetic[:T], harmonic[:T], logarithmic, heinz[:T], "
        "power:P[,T] or spectral-geometric[:T]",
    )
    add("--epsilon", type=float, help="bound on the error in spectral norm (default 0.1%% of it)")
    add(
        "--method",
        choices=("exact", "emulate", "simulate"),
        default="emulate",
        help="exact: no circuit; emulate (default): block by block; simulate: gate by gate on Aer",
    )
    add("--route", default="pencil", help="pencil (default), harmonic-mixture or stieltjes")
    add("--amplify", action="store_true", help="bring alpha down to near the mean's norm")
    add("--json", action="store_true", help="print one JSON object")
