"""Scalars only: functions, measures, quadratures, bounded polynomials and phases."""
