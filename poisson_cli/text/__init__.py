"""Bytes and typed text to values: encodings, numbers and units."""
