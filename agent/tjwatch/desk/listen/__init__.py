"""`tjwatch listen`: what arrives, what it becomes, and a `[[sources]]` entry for the rest."""
