"""What every picture shares: style, page, heading and numbers."""
