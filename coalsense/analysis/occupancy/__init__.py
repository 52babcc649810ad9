"""From a spectrum scanner's recording to a trace of busy and idle channels."""
