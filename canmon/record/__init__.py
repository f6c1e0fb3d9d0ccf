"""Writing frames to log files."""
