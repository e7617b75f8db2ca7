"""MQTT brokers, with payloads that are plain, JSON or Sparkplug B."""
