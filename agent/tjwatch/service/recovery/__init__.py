"""Wear outlives the gateway: records are kept on the servers, and looked for there."""
