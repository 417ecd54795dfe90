"""Measure the ladders that ship with the package. Points that are there already are kept.

python experiments/ship_ladders.py
"""

from linksim.families import open_family
from linksim.ladder_store import SHIPPED, Survey, complete

# Family, and data symbols.
LADDERS = [("ldpc", 2016)]


def main() -> None:
    for name, symbols in LADDERS:
        family = open_family(name)
        survey = Survey(family=family.name, symbols=symbols, target_bler=0.01)
        path = SHIPPED / survey.file_name
        if path.exists():
            survey = Survey.model_validate_json(path.read_bytes())
        complete(survey, family, path, progress=True)
        print(f"{path.name}: {len(survey.rungs)} rungs")


if __name__ == "__main__":
    main()
