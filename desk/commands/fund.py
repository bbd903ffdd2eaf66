"""dmp fund: the clearinghouse's resources and the Guaranty Fund."""

from activities import resources
from desk.action_command import offer
from desk.session import HomeOption, reading
from desk.terminal import Json, group, print_json, table
from playbook.members import Clearinghouse
from playbook.money import plain, pretty
from playbook.waterfall import CLEARINGHOUSE

app = group()


@app.command()
def show(home: HomeOption = None, as_json: Json = False) -> None:
    """Show what stands behind the next default."""
    with reading(home) as tx:
        ledger, currency = tx.ledger, tx.book.currency
    own = (*Clearinghouse.model_fields, "credit_line_drawn", "insurance_drawn")
    amounts = {fund: ledger.fund(CLEARINGHOUSE, fund) for fund in own} | {
        "survivors_requirements": sum(member.gf_requirement for member in ledger.survivors().values()),
        "survivors_deposits": sum(ledger.fund(member, "gf_deposit") for member in ledger.survivors()),
    }
    if as_json:
        print_json({name: plain(amount) for name, amount in amounts.items()})
    else:
        table(("", f">{currency}"), [(name.replace("_", " ").capitalize(), pretty(a)) for name, a in amounts.items()])


offer(app, "add", resources.AddToContribution, "amount")
offer(app, "limit", resources.LimitContribution, "amount")
offer(app, "liquidity", resources.DrawLiquidity, "source")
offer(app, "resize", resources.ResizeFund)
offer(app, "non-default-loss", resources.AllocateNonDefaultLoss, "amount")
