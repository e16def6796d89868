"""Gives each expression of one declaration its type, for one choice of static arguments.

The checker is one object, built in layers like the parser: `statics`, `expressions`, `quantifiers`, `calls`,
`statements`, `contracts`, `nodes`. Each layer uses only those before it. `operators` and `data` hold the rules that
need no state.
"""
