"""What is kept of a subject's strides and standing, and when a window is due."""
