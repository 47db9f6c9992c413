"""What a solve can report: one typed description of each number and each array."""
