"""The gate for CI: find certificates, check them, compare them with a baseline, and report."""
