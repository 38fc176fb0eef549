"""Dask workers (local, SLURM, PBS) and the driver that keeps them busy."""
