"""Running the service, and sending to it."""
