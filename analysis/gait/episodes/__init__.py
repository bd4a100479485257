"""Freezes, falls, getting up and sitting down, and turns."""
