"""The numerics that find freezes, falls, transfers and turns."""
