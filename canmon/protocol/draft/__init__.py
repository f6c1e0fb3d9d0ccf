"""Guessing a profile's TOML from a bare database. Nothing here is used until a person saves the result."""
