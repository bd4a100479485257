"""What is measured in one stride, given its `Body`."""
