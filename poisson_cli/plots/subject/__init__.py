"""What a picture of a result shows unless told: which planes and ranges, and what its heading says."""
