"""From time columns to seconds that run forward."""
