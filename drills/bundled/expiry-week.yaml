# The firms and their figures are invented.
title: An option expiry, a halt and a failed delivery
about: >-
  A member fails in the week in which its contracts end. A halt cancels the order for its swaps and the DMC defers the
  rest, so its short calls are assigned, their futures settle, and it fails to deliver bitcoin.
clearinghouse: {contribution: 2000000, parent_commitment: 3000000, surplus: 1000000}
members: books/members.csv
contracts:
  - {symbol: FUT-XBT-USD-H27, kind: future, multiplier: 1, price: 82000}
  - {symbol: OPT-XBT-USD-H27-C80000, kind: option, multiplier: 1, price: 3500}
  - {symbol: SWP-XBT-USD-H27, kind: swap, multiplier: 1, price: 82000}
positions:
  - {member: ALFA, origin: house, account: H1, symbol: OPT-XBT-USD-H27-C80000, quantity: -200}
  - {member: BRVO, origin: house, account: H1, symbol: OPT-XBT-USD-H27-C80000, quantity: 200}
  - {member: ALFA, origin: house, account: H1, symbol: SWP-XBT-USD-H27, quantity: -100}
  - {member: CHRL, origin: house, account: H1, symbol: SWP-XBT-USD-H27, quantity: 100}
market:
  SWP-XBT-USD-H27:
    offers:
      - {member: CHRL, price: 90000, quantity: 30}
      - {member: DLTA, price: 102500, quantity: 10}
      - {member: ECHO, price: 103000, quantity: 60}
final_prices: {FUT-XBT-USD-H27: 96000, SWP-XBT-USD-H27: 96000}
failed_deliveries:
  SWP-XBT-USD-H27:
    - {member: ALFA, origin: house, account: H1, value: 97000, premium: 500, fee: 10000}
defaults:
  - member: ALFA
    at: 2027-03-22 09:30
    unpaid: {house: 14000000}
    close_out:
      plans:
        - note: Buy the swaps back before they come to delivery.
          legs:
            - {method: market, symbol: SWP-XBT-USD-H27, limit: 104000}
        - note: The halt cancelled the order, and no offer is left. Hold the rest to its expiry this week.
          legs:
            - {method: defer, review_on: 2027-03-29}
