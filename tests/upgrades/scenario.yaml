# Every workflow that a drill can run: an auction that fails, positions left open, haircuts, a tear-up and a motion.
clearinghouse: {contribution: 2000000, parent_commitment: 3000000, surplus: 1000000}
members: ../cases/members.csv
contracts: ../cases/contracts.csv
positions: ../cases/positions.csv
defaults:
  - member: ALFA
    at: 2027-03-10 09:30
    unpaid: {house: 61500000}
    close_out:
      to: CHRL
      prices: {ETH-JUN27: 3000, BTC-JUN27-P80000: 2500}
      auction:
        bids:
          - {member: BRVO, percent: 50, ask: 9000000}
events:
  - {at: 2027-03-09 09:30, do: non-default-loss, amount: 140000, reason: A custodian has lost collateral.}
cycles:
  - {date: 2027-03-10, prices: {BTC-JUN27: 88000, ETH-JUN27: 2900}}
  - {date: 2027-03-11, prices: {BTC-JUN27: 85500, ETH-JUN27: 2750}}
  - {date: 2027-03-12, prices: {BTC-JUN27: 85400, ETH-JUN27: 2700}}
