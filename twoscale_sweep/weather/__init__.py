"""Farm power from weather-model data."""
