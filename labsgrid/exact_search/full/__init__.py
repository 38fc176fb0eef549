"""The exact search of the full space."""
