"""What the person is doing: a default model for anyone, and a bank of classifiers calibrated to one person."""
