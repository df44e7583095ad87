"""The plant's instruments and relay boards, speaking Modbus and MQTT."""
