"""The window that plays files and live streams."""
