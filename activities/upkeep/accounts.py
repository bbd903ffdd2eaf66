"""The details of each customer account, for books that give them."""

from datetime import date

import polars as pl

from playbook.books import ACCOUNTS
from playbook.close_out.porting import PortingOffer
from playbook.close_out.trades import Trade
from playbook.customers.records import Customers
from store.records import CustomerAccounts
from store.transaction import Transaction


def record_of(tx: Transaction) -> CustomerAccounts:
    return tx.all(CustomerAccounts).get("accounts") or CustomerAccounts()


def listed(tx: Transaction, member: str | None = None) -> pl.DataFrame:
    accounts = tx.frame(table) if (table := record_of(tx).table) else ACCOUNTS.to_frame()
    return accounts.filter(member=member) if table and member is not None else accounts


def names(tx: Transaction, member: str) -> list[str]:
    """The accounts that have a margin. A defaulter's include those that have left, since money can still follow."""
    case = tx.ledger.default_of(member)
    if (record := case and tx.all(Customers).get(case.id)) and record.table:
        return tx.frame(record.table).drop_nulls("margin")["account"].to_list()
    return listed(tx, member)["account"].to_list()


def replace(tx: Transaction, accounts: pl.DataFrame) -> str:
    if (table := tx.snapshot(accounts) if accounts.height else "") != record_of(tx).table:
        tx.put(record_of(tx).but(table=table))
    return table


def load(tx: Transaction, accounts: pl.DataFrame) -> list[str]:
    """Load customer accounts, and return the defaulters whose stored accounts were kept instead.

    Once a close-out has touched a member's customers, the stored figures are more current than any file.
    """
    touched = {each.case for each in tx.all(Trade).values() if each.origin == "customer"}
    touched |= {each.case for each in tx.all(PortingOffer).values() if each.state != "returned"}
    touched |= {each.id for each in tx.all(Customers).values() if each.is_frozen(tx.ledger.cases[each.id])}
    members = [case.member for case in tx.ledger.cases.values() if case.in_default and case.id in touched]
    kept = listed(tx).filter(pl.col("member").is_in(members))
    others = accounts.join(kept, on="member", how="anti")
    replace(tx, (pl.concat([others, kept], how="diagonal") if kept.height else others).sort("member", "account"))
    return sorted(set(kept["member"]))


def note_cycle(tx: Transaction, day: date, variation: pl.DataFrame) -> None:
    """Store each account's variation. An account that is ported before the cycle is paid leaves that much behind."""
    if (record := record_of(tx)).table:
        tx.put(record.but(losses=record.losses | {day: tx.snapshot(variation)}))
