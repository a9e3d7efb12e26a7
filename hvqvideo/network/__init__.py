"""Serving live video over WebSocket, and receiving it."""

# Here, so that `hvq --help` can show them without loading the server.
DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8765
DEFAULT_MAX_VIEWERS = 100
