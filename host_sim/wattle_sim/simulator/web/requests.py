"""What the page can ask for: a JSON object whose `do` names one of these."""

from typing import Annotated, Literal

from msgspec import Meta, Struct


class _Request(Struct, tag_field="do", tag=str.lower, forbid_unknown_fields=True):
    pass


class Keys(_Request):
    keys: Annotated[str, Meta(pattern=r"\A[0-9*#]{1,200}\Z")]


class Press(_Request):
    long: bool = False


class Load(_Request):
    watts: Annotated[int, Meta(ge=0, le=50_000)]
    hot_water: bool = False


class Speed(_Request):
    times: Literal[1, 60, 3600, 21600]


class Mains(_Request):
    on: bool


class Clock(_Request):
    act: Literal["flatten", "set"]


class Sell(_Request):
    dollars: Annotated[str, Meta(max_length=20)]
    onto_card: bool = False


class Insert(_Request):
    pass


Request = Keys | Press | Load | Speed | Mains | Clock | Sell | Insert
