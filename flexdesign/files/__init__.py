"""Scenario files in and out: TOML, JSON, workbooks and folders of CSV."""
