"""How long a campaign waits for what. docs/failures.md shows this table, and a test keeps the two equal."""

ANSWER_S = 5.0
"""For an answer over the network, and before an idle job is given back."""
WORKING_S = 10.0
"""A try that has gone on this long, and twice as long as those that failed, counts as working."""
SILENCE_S = 20.0
"""A process without a heartbeat for this long counts as dead. If it is not, some work is done twice."""
STOP_S = 45.0
"""For a process that must stop to save its work and exit."""
HAND_OVER_S = 60.0
"""A driver or a worker that cannot do its work for this long lets another try."""
SCHEDULER_S = 120.0
"""For a command of the scheduler to answer, and for a new job to be listed."""
NEXT_TRY_S = 300.0
"""The longest pause between two tries, and the delay of the spare job."""
TELL_S = 900.0
"""The user is told of an error that has lasted this long. A suspect host is avoided for as long."""
GIVE_UP_S = 3 * 3600.0
"""The campaign gives up on an error that has lasted this long."""
BAD_HOST_S = 24 * 3600.0
"""A bad host is avoided for this long, and then tried again."""
