"""Planning across frames: key frames, references and quantisers."""
