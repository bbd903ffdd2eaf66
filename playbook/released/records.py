"""Defaults and recoveries in the shape of 0.1.0, which had no list of who bears a loss."""

from typing import Any, Literal

from pydantic import Field, TypeAdapter

from playbook.model import Record
from playbook.money import Money

_AMOUNT, _SHARES, _LAYERS = (TypeAdapter[Any](kind) for kind in (Money, dict[str, Money], dict[str, dict[str, Money]]))


class CaseAsReleased(Record):
    made_good: Money = 0
    overpaid: Money = 0
    """These two stay as 0.1.0 left them."""
    inherited: Literal["", "unread", "unlawful"] = ""
    """Set from when 0.1.0 has stored it until its figures are found lawful, or are corrected."""

    def __init__(
        self, *, own: Any = None, shared: Any = None, repaid: Any = None, uncovered: Any = 0, **fields: Any
    ) -> None:
        if "borne" not in fields and (own or shared or uncovered or fields.get("declared_at")):
            shared, repaid = _LAYERS.validate_python(shared or {}), _LAYERS.validate_python(repaid or {})
            own, uncovered = _SHARES.validate_python(own or {}), _AMOUNT.validate_python(uncovered)
            fields |= _listed(fields, own, shared, repaid, uncovered)
        super().__init__(**fields)


def _listed(case: dict[str, Any], own: Any, shared: Any, repaid: Any, uncovered: int) -> dict[str, Any]:
    made_good, overpaid = (_AMOUNT.validate_python(case.get(name, 0)) for name in ("made_good", "overpaid"))
    gap = sum(_SHARES.validate_python(dict(case.get("gap", {}))).values())
    paid_since = sum(sum(shares.values()) for shares in repaid.values()) + made_good - overpaid
    lines = {fund: ({case["member"]: amount},) * 2 for fund, amount in (own | {"estate": paid_since}).items()}
    for layer, drawn in shared.items():
        lines[layer] = {party: amount - repaid.get(layer, {}).get(party, 0) for party, amount in drawn.items()}, drawn
    recovery = case.get("recovery", "")
    lines["recovery"] = {recovery: uncovered + gap - made_good}, {recovery: uncovered}
    borne = {
        rank: {
            name: {k: v for k, v in shares.items() if v} for name, shares in zip(("bears", "drawn"), both, strict=True)
        }
        for rank, both in lines.items()
        if any(amount for shares in both for amount in shares.values())
    }
    return {"borne": borne, "spent": bool(uncovered or gap) and not repaid, "inherited": "unread"}


class RecoveryAsReleased(Record):
    owed: tuple[dict[str, Money], ...] = Field(default_factory=tuple)
    """A copy of its collects that wait for cash, for programs that read them here."""
    dishonoured: Money = 0
    """As 0.1.0 left it."""
