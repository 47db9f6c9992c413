"""System to Solution. Knows arrays, and nothing of YAML, units or monolayers."""
