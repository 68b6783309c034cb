"""Parsing text files and workbooks into tables."""
