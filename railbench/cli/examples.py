"""An example for the end of each command's help."""

EXAMPLES = {
    "run": ["run quickstart beta=0.1,0.2,0.4 seeds=0,1,2"],
    "search": ["search supplements-tradeoff trials=20"],
    "submit": ["submit quickstart --address http://127.0.0.1:8265"],
    "results": ["results quickstart --columns mean_delay --out results.csv"],
    "compare": [
        "compare quickstart --by rho --metric mean_delay --baseline 0",
        "compare before after",
        "compare quickstart --by code",
    ],
    "plot": ["plot quickstart --x beta --y mean_delay --color rho --out delay.pdf"],
    "report": ["report quickstart --out report.html"],
    "show": ["show 3f9a1c --out plan"],
    "ui": ["ui quickstart"],
    "status": ["status quickstart"],
    "reproduce": ["reproduce 3f9a1c"],
    "sync": ["sync quickstart --conf tracking-server"],
    "export": ["export quickstart --out quickstart.zip"],
    "import": ["import quickstart.zip --name from-a-colleague"],
    "remove": ["remove quickstart"],
    "solve": ["solve supplements haarlem-maastricht beta=0.2 --out plan"],
    "check": ["check supplements haarlem-maastricht plan"],
    "inspect": ["inspect feed.zip instance.date=2024-03-04"],
    "estimate": ["estimate records.csv --out estimate"],
    "list": ["list --json"],
    "describe": ["describe rescheduling"],
    "init": ["init my-study"],
}


def epilog(command: str) -> str:
    """The backspace keeps click from joining the lines."""
    return "\b\nExample:\n" + "\n".join(f"  railbench {line}" for line in EXAMPLES[command])
