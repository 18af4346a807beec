"""The default equation of state: one free energy, minimised over atoms, ions and molecules."""

from tablegen.eos.builtin._eos import BuiltinEos

__all__ = ["BuiltinEos"]
