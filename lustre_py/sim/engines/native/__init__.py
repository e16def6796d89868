"""The native engine: machine code for a circuit, by way of LLVM."""
