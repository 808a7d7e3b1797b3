"""Cells to a scenario's keys and back, for workbooks and folders of CSV alike."""
