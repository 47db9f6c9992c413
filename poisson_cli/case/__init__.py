"""Text to a validated, frozen Case."""
