"""What every layer of the agent shares. Imports no other part of it."""
