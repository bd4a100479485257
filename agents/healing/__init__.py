"""Computes stale days again from the raw archive, in a process of its own."""
