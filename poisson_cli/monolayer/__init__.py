"""All that is special to films on an electrode (`sam:`)."""
