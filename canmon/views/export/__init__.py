"""JSON, CSV and JUnit, for programs."""
