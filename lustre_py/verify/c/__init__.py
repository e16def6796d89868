"""Translation validation: reads a C module back, and proves that it computes what its model does."""
