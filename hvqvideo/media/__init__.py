"""Other formats and sound, through PyAV. Y4M and .hvq files are handled without loading it."""
