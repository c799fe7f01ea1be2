"""Trajectories in CSV files, as programs and spreadsheets write them."""
