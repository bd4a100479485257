"""Whether the sensors can be believed: units, faults, clocks and wear. docs/quality.md gives the rules."""
