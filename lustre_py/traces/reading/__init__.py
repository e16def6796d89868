"""What the readers share: bytes, headers, numbers, times, and the rows that they pass over."""
