"""What compiled code is built from: the compiler, vector lanes and block factors."""
