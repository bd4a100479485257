"""From events to strides and bouts, and what the indicators get to see of each stride."""
