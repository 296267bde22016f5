"""SpINNEr: its iteration, and the certificate that stops it."""
