"""A problem in floats: its sets, its flow and its runs."""
