"""Prints the figures of a benchmark as CSV: the case, a name and a number."""


def show(case: str, **figures: float) -> None:
    for name, figure in figures.items():
        print(f"{case},{name},{figure:.3g}", flush=True)
