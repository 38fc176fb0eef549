"""From a spec to tasks, the results folder, and one task under its clocks."""
