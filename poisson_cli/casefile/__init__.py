"""Text to a validated `Case`, and back."""
