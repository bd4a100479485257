"""The gait engine: samples in; events, strides, bouts, intents, wear and quality out."""
