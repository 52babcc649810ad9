"""Messages, codec, link faults, bit meter and transports. Internal."""
