"""From reports to a maintenance plan. No I/O and no clock. docs/plan.md gives the methods."""
