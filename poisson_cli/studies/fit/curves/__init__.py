"""Data that are whole experiments: a voltammogram is simulated in time, and a spectrum at each frequency."""
