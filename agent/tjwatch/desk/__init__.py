"""Tools for a PC. The running agent imports none of them."""
