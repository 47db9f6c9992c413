"""Case files: from their text and overrides to a validated `Case` (see `loading`), and back to text."""
