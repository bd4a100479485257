"""From frames to gait events: one detector per kind of sensor, and the fusion of what they find."""
