"""List the built-in cases, or print one as a file to edit."""

from argparse import ArgumentParser, Namespace


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the case to print")


def run(args: Namespace) -> None:
    from packsorb.cases.definition.reader import builtin_names, builtin_text

    if args.name is not None:
        print(builtin_text(args.name), end="")
        return
    for name in builtin_names():
        title = builtin_text(name).partition("\n")[0].removeprefix("#").strip()
        print(f"{name:<14}{title}")
