from live_fixtures import compiled_first, spawn  # noqa: F401
