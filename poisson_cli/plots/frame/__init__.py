"""What every picture shares: the style, the page, numbers on axes, and the file."""
