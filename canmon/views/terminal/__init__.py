"""Tables and lines for a person at a terminal."""
