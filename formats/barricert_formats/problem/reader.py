from barricert_formats.typed.reader import interpret, parse_problem, read_problem

__all__ = ["interpret", "parse_problem", "read_problem"]
