"""Bank statements in each format, written from the same few facts, and a store to import them into."""

from contextlib import closing, contextmanager

from activities.bank.intake import ImportStatement
from activities.mechanisms.motions import motion_of
from activities.mechanisms.steps import Step
from activities.runtime import consequences
from playbook import calls
from playbook.calendar import chicago
from store.files.sources import Upload
from store.records import Moved, Payment
from store.trial import Trial
from tests.stores import live

NOTICED, BEFORE, NEXT_MORNING = map(chicago, ("2027-03-10 10:00", "2027-03-11 16:30", "2027-03-12 08:30"))
UNPAID, PAID = ["0.00", "0.00"], ["paid", "0.00"]


def upload(text):
    return Upload("statement", text if isinstance(text, bytes) else text.encode())


def entry(
    text="C-000001", amount="1000.00", side="CRDT", reference="HB-1", day="11", more="", details="", payer="Bravo"
):
    lines = "".join(f"<Ustrd>{line}</Ustrd>" for line in text.split("\n") if line)
    own = f"<TxDtls>{details}<RltdPties><Dbtr><Nm>{payer}</Nm></Dbtr></RltdPties><RmtInf>{lines}</RmtInf></TxDtls>"
    return (
        f'<Ntry><Amt Ccy="USD">{amount}</Amt><CdtDbtInd>{side}</CdtDbtInd>{more}<Sts><Cd>BOOK</Cd></Sts>'
        f"<ValDt><Dt>2027-03-{day}</Dt></ValDt><AcctSvcrRef>{reference}</AcctSvcrRef>"
        f"<NtryDtls>{details if '<TxDtls>' in details else own}</NtryDtls></Ntry>"
    )


def camt(*entries, kind="053", account="555000"):
    outer, inner = {"052": ("AcctRpt", "Rpt"), "053": ("Stmt", "Stmt"), "054": ("DbtCdtNtfctn", "Ntfctn")}[kind]
    return (
        f'<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.{kind}.001.08"><BkToCstmr{outer}><{inner}>'
        f"<Acct><Id><Othr><Id>{account}</Id></Othr></Id></Acct>{''.join(entries)}</{inner}></BkToCstmr{outer}></Document>"
    )


def bai2(*details, status="1", currency="USD", summary="", off_by=0):
    """Each detail is a type 16 record without its code, with any lines that continue it."""
    lines = [line for detail in details for line in f"16,{detail}".split("\n")]
    amounts = [detail.split(",")[1] for detail in details] + summary.split(",")[1::4]
    total, count = sum(map(int, amounts)) + off_by, len(lines) + 2
    head = ["01,1,CH,270311,1625,1,,,2/", f"02,CH,1,{status},270311,,{currency},2/", f"03,555000,,{summary}/"]
    return "\n".join(
        [*head, *lines, f"49,{total},{count}/", f"98,{total},1,{count + 2}/", f"99,{total},1,{count + 4}/"]
    )


def mt940(*lines, closing="1000,00", currency="USD"):
    head = [":20:S1", ":25:BANKUS33/555000", ":28C:1/1", f":60F:C270310{currency}0,00"]
    return "\r\n".join([*head, *lines, f":62F:C270311{currency}{closing}", "-"])


def mt942(*lines, credits="1USD1000,00"):
    head = ["{1:F01BANKUS33AXXX0000000000}{2:I942BANKUS33XXXXN}{4:", ":20:R1", ":25:555000", ":28C:1", ":34F:USD0,"]
    return "\r\n".join([*head, ":13D:2703111200-0500", *lines, f":90C:{credits}", "-}"])


class Desk:
    """Calls of 1,000.00, C-000001 on BRVO and C-000002 on CHRL, due on 11 March at 17:00. Nothing is saved."""

    def __init__(self, tx):
        self.tx = Trial(tx)

    def do(self, work):
        trial = Trial(self.tx)
        trial.actor = "operator"
        done = getattr(work, "apply", work)(trial)
        consequences.follow(trial)
        trial.keep()
        return done

    def take(self, *statements):
        return [self.do(ImportStatement(statement=upload(each))).message for each in statements][-1]

    def check(self, statement):
        return ImportStatement(statement=upload(statement)).checked(self.tx)

    def approve(self):
        """Carry out each open motion, as its gate would."""
        for moved in self.motions:
            self.do(lambda tx, moved=moved: motion_of(tx, tx.put(moved.but(state="carried"))).enact(tx, moved.id))

    @property
    def motions(self):
        return [each for each in self.tx.all(Moved).values() if each.state == "open"]

    @property
    def payments(self):
        return list(self.tx.all(Payment).values())

    @property
    def calls(self):
        return [c.state if c.paid == c.amount else f"{c.paid / 100:.2f}" for c in self.tx.ledger.calls.values()]


def levy(tx):
    tx.put(Moved(id=tx.number(Moved, "M"), action="", rules=tx.realm.rules, by="test", state="carried"))
    tx.answer(Step(name="decide_motion", case="M-0001").key, True)
    for member in (tx.ledger.members[each] for each in ("BRVO", "CHRL")):
        tx.put(member.but(gf_requirement=member.gf_requirement + 1_000_00))
    calls.call_restorations(tx.ledger, "M-0001", ("BRVO", "CHRL"))


@contextmanager
def desks(folder):
    """Gives a function that opens a fresh desk at a time."""
    with closing(live(folder)[0]) as store:
        with consequences.transaction(store, "operator", NOTICED) as tx:
            levy(tx)
        with store.read(BEFORE) as before, store.read(NEXT_MORNING) as late:
            yield lambda at=BEFORE: Desk(before if at == BEFORE else late)
