"""From measured tables to the rows that a fit matches."""
