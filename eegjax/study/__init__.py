"""Whole runs and their files on disk."""
