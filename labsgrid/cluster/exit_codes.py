"""How a worker tells its job script why it has ended. The reason is also the last line of its log."""

DONE = 0
TRY_LATER = 75
"""A fault that may pass, and says nothing against the installation or the profile."""
OTHER_VERSION = 76
"""The driver has another version, so the worker starts again from what is installed now."""
FAILED = 77
KILLED = 137
"""As a shell reports SIGKILL. A worker also ends so if a process that it needs was killed."""
