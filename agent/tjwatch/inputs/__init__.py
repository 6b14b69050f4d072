"""From a protocol to frames. Timestamps are handed on as they were sent."""
