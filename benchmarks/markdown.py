"""The studies print their results as Markdown tables, ready for the manual."""


def heading(title: str, *columns: str) -> None:
    print(f"\n## {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)


def row(*cells: object, met: bool = True) -> None:
    print(f"| {' | '.join(map(str, cells))}{'' if met else ' (missed)'} |", flush=True)
