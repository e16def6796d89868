"""Modes of proof. Each poses the engines a problem that stands for the program, and maps their answers back."""
