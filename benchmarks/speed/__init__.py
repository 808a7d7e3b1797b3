"""Speed and memory, side by side with peers. Each module yields its rows from `rows()`."""
