"""A mixture's result, solute by solute."""

from packsorb.cases.transient.result import Result


def each_solute(result: Result) -> dict[str, Result]:
    """By name, results whose plain keys and columns are one solute's. A lone one's name is ""."""
    shared = {key: value for key, value in result.summary.items() if key != "solutes"}
    return {
        solute.name: Result(
            solute.case,
            shared | result.summary["solutes"][solute.name] | {"solute": solute.name},
            {
                title: {key: table.get(named(key, solute.name), table[key]) for key in table}
                for title, table in result.tables.items()
            },
            result.folder,
        )
        for solute in result.case.solutes
    } or {"": result}


def name_of(result: Result) -> str:
    """That of one of ``each_solute``."""
    return result.summary.get("solute", "")


def named(heading: str, solute: str) -> str:
    """What a solute's column or array is called."""
    return f"{heading}_{solute}" if solute else heading
