"""Lookup tables with a measured error, and their forms for weather models."""
