"""Sequences from number theory, whose merit factors stay near 6.34 at any length."""
