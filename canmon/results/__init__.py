"""Frozen data about a run, and the verdict. All that a view may know."""
