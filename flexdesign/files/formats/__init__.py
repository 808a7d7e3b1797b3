"""Bytes to cells and back: encodings, TOML and JSON, workbooks, CSV folders, and writing that loses nothing."""
