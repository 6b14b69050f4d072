"""The outputs, each of which drains its share of the outbox."""
