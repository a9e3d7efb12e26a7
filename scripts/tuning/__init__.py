"""What `tune_presets.py` and `build_codebook.py` are made of."""
