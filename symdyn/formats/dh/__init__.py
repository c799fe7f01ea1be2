"""Denavit-Hartenberg tables, as they are pasted from a book, a spreadsheet or a program."""
