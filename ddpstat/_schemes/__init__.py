"""What the null hypothesis may shuffle, one module for each scheme."""
