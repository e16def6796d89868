"""Heptagon, which shares the tree with the other dialects, but little of their grammar."""

from lustre_py.lustre.syntax.dialects.heptagon.declarations import Heptagon, HeptagonWithHiding

__all__ = ["Heptagon", "HeptagonWithHiding"]
