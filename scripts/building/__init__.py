"""The parts of `build_player.py`."""
