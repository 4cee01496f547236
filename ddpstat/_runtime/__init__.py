"""Threads and executors, limits, warnings and optional imports."""
