import os
import signal

from hypothesis import settings

# A shell's background job ignores Ctrl-C, and the processes that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# `plan` asks SLURM if it is installed. With no configuration, its commands would look for one by DNS.
os.environ.setdefault("SLURM_CONF", os.devnull)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
