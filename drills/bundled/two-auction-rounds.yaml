# The firms and their figures are invented.
title: A hedge, porting and two auction rounds
about: >-
  The DMC hedges the defaulter's bitcoin futures and ports its customers with their margin. The first auction draws too
  few bids within the reserve, and the second sells the whole book.
clearinghouse: {contribution: 2000000, parent_commitment: 3000000, surplus: 1000000}
members: books/members.csv
contracts: books/contracts.csv
positions: books/positions.csv
market:
  BTC-JUN27:
    bids:
      - {member: BRVO, price: 86000, quantity: 1500}
      - {member: DLTA, price: 85000, quantity: 1000}
      - {member: CHRL, price: 80000, quantity: 4000}
  SWP-XBT-USD-M27:
    respondents:
      - {member: CHRL, price: 86500}
      - {member: ECHO, price: 85000}
defaults:
  - member: ALFA
    at: 2027-03-10 09:30
    unpaid: {house: 12000000}
    close_out:
      plans:
        - note: Cut the long exposure at once, move the customers, and sell what is left in one lot.
          costs: 50000
          legs:
            - {method: hedge, symbol: SWP-XBT-USD-M27, quantity: -200, via: rfq, limit: 86000}
            - {method: port, to: BRVO}
            - {method: market, symbol: BTC-JUN27, lots: 2000, limit: 84000}
            - method: auction
              rounds: 2
              lots: [{name: all, reserve: 9000000}]
      auction:
        bids:
          - {member: BRVO, percent: 50, ask: 8500000}
          - {member: CHRL, percent: 60, ask: 10500000}
        later_rounds:
          - - {member: BRVO, percent: 50, ask: 8200000}
            - {member: CHRL, percent: 30, ask: 8800000}
            - {member: DLTA, percent: 40, ask: 8900000}
