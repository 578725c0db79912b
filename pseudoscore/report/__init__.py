"""Summaries, tables, pictures and progress bars."""
