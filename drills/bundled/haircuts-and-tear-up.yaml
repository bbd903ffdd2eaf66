title: Haircut days and a partial tear-up
about: The loss outruns assessments. Three days of haircuts meet it, what is still open is torn up, and the rest is repaid.
clearinghouse: {contribution: 2000000, parent_commitment: 3000000, surplus: 1000000}
members: books/members.csv
contracts: books/contracts.csv
positions: books/positions.csv
defaults:
  - {member: ALFA, at: 2027-03-24 16:00, unpaid: {house: 61200000}}
decisions:
  volunteers: [{member: DLTA, account: H1, symbol: BTC-JUN27, quantity: 600}]
cycles:
  - {date: 2027-03-25, prices: {BTC-JUN27: 87000}}
  - {date: 2027-03-29, prices: {BTC-JUN27: 95000}}
  - {date: 2027-03-30, prices: {BTC-JUN27: 94000}}
