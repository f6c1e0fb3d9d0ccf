"""Live buses: opening adapters, and reading them without losing a frame unnoticed."""
