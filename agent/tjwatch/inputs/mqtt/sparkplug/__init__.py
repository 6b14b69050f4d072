"""Sparkplug B: births name the metrics, data carry only changes, and a death ends them."""
