"""Walking and steps from an accelerometer worn anywhere: wrist, pocket, chest or leg."""
