title: The end of the road
about: Under the Cboe Clear Digital edition, five days of haircuts leave a loss, and every contract is terminated.
edition: ccd
clearinghouse: {contribution: 2000000, surplus: 1000000}
members: books/members.csv
contracts: books/contracts.csv
positions: books/positions.csv
pending: [{id: T-4471, counterparty: CHRL, symbol: BTC-JUN27, quantity: 25}]
decisions: {haircut_days: 5}
defaults:
  - {member: ALFA, at: 2027-03-10 09:30, ground: insolvent, unpaid: {house: 90000000}}
cycles:
  - {date: 2027-03-10, prices: {BTC-JUN27: 88000}}
  - {date: 2027-03-16, prices: {BTC-JUN27: 89000}}
