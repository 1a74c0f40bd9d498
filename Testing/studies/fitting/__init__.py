"""Fitting the shipped models: `./run fit [NAME ...]`."""
