"""Polls converters over Modbus TCP. It only ever reads."""
