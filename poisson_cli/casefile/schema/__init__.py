"""The table of keys, and the types of value that they hold."""
