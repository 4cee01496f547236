"""The compiled loops. They work on batches, without the GIL."""
