"""Ties the steps together: Case to Result."""
