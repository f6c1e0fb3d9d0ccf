"""Profiles: what a protocol's frames hold and what they mean."""
