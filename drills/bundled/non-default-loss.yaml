title: A loss without a default
about: A custodian loses collateral. The DMC allocates the loss to members' deposits, and they restore them.
members: books/members.csv
events:
  - {at: 2027-03-10 09:30, do: non-default-loss, amount: 2800000, reason: A custodian has lost collateral that it held.}
