"""Apache Kafka on this machine: getting it, and running it."""
