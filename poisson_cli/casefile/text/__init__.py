"""Bytes and typed text to values: encodings, YAML, numbers, units and tables."""
