"""All that is special to general cases (`domain:`)."""
