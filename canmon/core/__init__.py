"""The only place that joins sources to the monitor."""
