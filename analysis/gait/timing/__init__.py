"""From messages cut any way, to the same frames on one time grid. docs/architecture.md gives the rules."""
