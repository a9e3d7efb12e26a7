"""RGB to and from YUV."""
