title: A default inside its own margin
about: One firm fails, its house book is transferred, and nobody else pays. It is later restored to good standing.
clearinghouse: {contribution: 2000000, parent_commitment: 3000000, surplus: 1000000}
members: books/members.csv
contracts: books/contracts.csv
positions: books/positions.csv
defaults:
  - member: ALFA
    at: 2027-03-10 09:30
    source: member-notice
    unpaid: {house: 1200000}
    close_out:
      to: BRVO
      costs: 25000
      prices: {BTC-JUN27: 84000, ETH-JUN27: 2800, BTC-JUN27-P80000: 4100, SWP-XBT-USD-M27: 84100}
events:
  - {at: 2027-03-12 10:00, do: revise-loss, case: D-0001, kind: fine, amount: 50000, reason: Late notice under Rule 306}
  - {at: 2027-03-22 10:00, do: resolve, case: D-0001, reason: It has been recapitalized and owes nothing.}
