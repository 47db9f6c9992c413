"""Fitting a case's keys to measured tables."""
