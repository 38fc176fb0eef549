"""What further runs would find. `forecast.py` has the one function that every command asks.

Without earlier records it needs NumPy alone, so that `plan` stays quick.
"""
