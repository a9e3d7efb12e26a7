"""What server and viewer agree on, beyond the container format. docs/live.md specifies it."""

# WebSocket close codes.
ENDED = 1000  # the stream is over; after any other code a viewer reconnects
GOING_AWAY = 1001
POLICY_VIOLATION = 1008

MAX_MESSAGE_BYTES = 1 << 28  # over twice the raw size of the largest picture

# A picture that is coded again for a newcomer is told from a new one by how soon it follows.
REPEAT_STEP_SECONDS = 10e-6
REPEAT_LIMIT_SECONDS = 50e-6
LEAST_STEP_SECONDS = 100e-6
