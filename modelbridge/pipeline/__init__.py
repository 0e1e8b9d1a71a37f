"""From a program to a verified outcome, with one file for each stage."""
