"""Conversions between integers and bit-vectors, spelt bit by bit for a solver that has no operator for them."""

from __future__ import annotations


def number_of_word(word: str, bits: int, signed: bool) -> str:
    weights = [str(1 << bit) for bit in range(bits)]
    if signed:
        weights[-1] = f"(- {weights[-1]})"
    parts = [f"(ite (= ((_ extract {bit} {bit}) word) #b1) {weight} 0)" for bit, weight in enumerate(weights)]
    return f"(let ((word {word})) (+ {' '.join(parts)}))"


def word_of_number(number: str, bits: int) -> str:
    """The low bits of a number, in two's complement."""
    word = ""
    for bit in range(bits):
        digit = f"(ite (< (mod number {2 << bit}) {1 << bit}) #b0 #b1)"
        word = f"(concat {digit} {word})" if word else digit
    return f"(let ((number {number})) {word})"
