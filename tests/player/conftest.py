from live_fixtures import camera_file, compiled_first, mjpeg, null_sink, screen, spawn  # noqa: F401
