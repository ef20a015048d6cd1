"""Phases by nlft-qsp."""

from job import report_phases
from nlft_qsp import ChebyshevTExpansion, QSVTPhaseFactors

report_phases(lambda series: QSVTPhaseFactors.solve(ChebyshevTExpansion(list(series))).phi)
