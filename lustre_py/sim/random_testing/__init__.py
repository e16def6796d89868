"""Random inputs: drawing them, testing with them, and shrinking what fails."""
