"""Streaming gait analysis."""
