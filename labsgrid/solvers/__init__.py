"""Numba searches behind one small interface. No clocks, files or Dask."""
