"""Believable traffic for any profile, and faults on request."""
