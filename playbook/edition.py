"""An edition of the plan: its quorums, layers, caps and day counts, each with its section."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from playbook.model import Frozen, Refusal

Officer = Literal["president", "head-of-clearing", "cro", "cfo", "cco", "legal", "compliance", "operator"]
Committee = Literal["board", "riskco", "dmc", "exchange-committee"]
Office = Literal[Officer, Committee]
OwnLayer = Literal["house_margin", "guarantee", "other_assets", "excess", "gf_deposit"]
SharedLayer = Literal["contribution", "parent_commitment", "survivors_gf", "surplus", "assessments"]
Layer = Literal["customer_margin", OwnLayer, SharedLayer]
Ground = Literal["obligations", "funds", "suspended", "capital", "insolvent"]
GateName = Literal[
    "declare",
    "suspend",
    "release-cftc-notice",
    "propose-close-out",
    "approve-close-out",
    "accept-auction",
    "confirm-loss",
    "use-surplus",
    "haircuts",
    "contribution",
    "partial-tear-up",
    "full-tear-up",
    "non-default-loss",
    "good-standing",
    "extend-deadline",
    "resize-fund",
    "correction",
    "roster",
    "sign-off",
    "release-funds",
    "second-person",
    "rules",
    "release-report",
]
STANDS_IN: dict[GateName, GateName] = {
    "release-funds": "good-standing",
    "second-person": "roster",
    "rules": "declare",
    "release-report": "release-cftc-notice",
}
"""Gates on which the plan is silent. An edition may leave one out, and the other gate's quorum then decides it."""
Count = Annotated[int, Field(ge=1, le=100)]


class Quorum(Frozen):
    """Either `votes` of the named `officers`, or the quorum of any one of the `committees`."""

    section: str
    officers: tuple[Officer, ...] = ()
    votes: Count = 1
    committees: tuple[Committee, ...] = ()
    input: tuple[Committee, ...] = ()
    """Bodies whose input must be on record before the gate passes."""

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if bool(self.officers) == bool(self.committees):
            raise Refusal("Name either officers or committees.")
        if self.officers and self.votes > len(set(self.officers)):
            raise Refusal(f"{self.votes} votes cannot come from {len(set(self.officers))} officers.")
        return self


class Layers(Frozen):
    section: str
    own: tuple[OwnLayer, ...]
    excess_house_funds: tuple[OwnLayer, ...]
    """What a customer shortfall takes first (§3.4)."""
    shared: tuple[SharedLayer, ...]

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        if sorted(self.own) != sorted(get_args(OwnLayer)):
            raise Refusal(f"own must list each of {', '.join(get_args(OwnLayer))} once.")
        if len(set(self.shared)) < len(self.shared):
            raise Refusal("shared lists a layer twice.")
        return self


class AssessmentCaps(Frozen):
    section: str
    per_default: Count
    per_period: Count


class CoolingOff(Frozen):
    section: str
    business_days: Count


class HaircutDays(Frozen):
    section: str
    usual: Count
    most: Count


class Provision(Frozen):
    section: str
    applies: bool


class Edition(Frozen):
    name: str
    title: str
    gates: dict[GateName, Quorum]
    layers: Layers
    assessments: AssessmentCaps
    cooling_off: CoolingOff
    haircut_days: HaircutDays
    optional_suspension: Provision
    reject_pending: Provision
    resize_on_restoration: Provision

    @model_validator(mode="after")
    def _complete(self) -> Self:
        optional = {"non-default-loss"} | (set() if self.resize_on_restoration.applies else {"resize-fund"})
        if missing := set(get_args(GateName)) - optional - set(STANDS_IN) - set(self.gates):
            raise Refusal(f"gates lacks {', '.join(sorted(missing))}.")
        return self

    @property
    def quorums(self) -> dict[GateName, Quorum]:
        """Who decides each gate, those that the edition leaves out included."""
        unnamed = (name for name, other in STANDS_IN.items() if name not in self.gates and other in self.gates)
        return self.gates | {name: self.gates[STANDS_IN[name]] for name in unnamed}
