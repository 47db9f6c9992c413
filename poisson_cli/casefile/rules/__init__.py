"""The rules that tie a case's keys together, and the frozen types that the keys become."""
