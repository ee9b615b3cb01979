"""The ways to find a certificate."""
