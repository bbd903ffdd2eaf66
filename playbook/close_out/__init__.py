"""The rules of the close-out (§3.5): the plan and its legs, orders, auctions, and what each trade costs."""
