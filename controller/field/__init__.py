"""Modbus and MQTT inputs and outputs."""
