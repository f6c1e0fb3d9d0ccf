"""Logs, pipes and pasted frames."""
