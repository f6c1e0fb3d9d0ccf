"""One class for each python-can back end that has traps of its own."""
