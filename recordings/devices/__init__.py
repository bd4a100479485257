"""Exports of worn sensors and phones, and lists of contacts."""
