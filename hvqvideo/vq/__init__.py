"""Vector quantization: shrink, normalise, look up, enlarge; the codebook."""
