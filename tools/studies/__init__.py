"""The slow studies of level, power and faults that the manual reports."""
