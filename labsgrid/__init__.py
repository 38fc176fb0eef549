"""Solver campaigns for the low-autocorrelation binary sequence (LABS) problem."""
