"""Which column plays which role: time, device, junction temperature, load and so on.

Every choice goes one way. Each candidate is a `Signal`, a `Role` scores its heading, unit and
values together, and `contenders` keeps those that the best does not clearly beat.
"""
