"""The checks that every calculus shares: types, patterns and recursion."""
