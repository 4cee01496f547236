"""Screens: one test for every variable or pair of variables, corrected for their number."""
