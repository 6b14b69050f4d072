"""From damage and its rate to remaining life."""
