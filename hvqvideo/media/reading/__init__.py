"""Any input as frames and sound."""
