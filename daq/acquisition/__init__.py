"""From a device's raw samples to readings, verdicts and events."""
