"""Sequences, energy, symmetry, notations and tables of best values."""
