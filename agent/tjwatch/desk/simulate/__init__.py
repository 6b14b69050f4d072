"""The work of `tjwatch simulate` and `tjwatch demo`."""
