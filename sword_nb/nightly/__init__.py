"""Runs that carry on: from a saved state each night, or live."""
