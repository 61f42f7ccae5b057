"""Publishes the plant's values and alarms to an MQTT broker. It takes nothing from there."""
