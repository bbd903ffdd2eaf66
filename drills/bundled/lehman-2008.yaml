# Lehman Brothers' house book, auctioned by CME on September 18, 2008. The margin and each lot's cost are from J. R. Varma's
# table of the bankruptcy examiner's report (Valukas, volume 5). The positions, the deposits and the bidders' ids are invented.
title: Lehman Brothers at CME, September 2008
about: A house book is auctioned in five lots, for USD 1,088m in all, and the defaulter's margin covers it.
members:
  - {id: LEHMAN, gf_requirement: 50000000, house_margin: 1195000000}
  - {id: BIDDER-1, gf_requirement: 50000000}
  - {id: BIDDER-2, gf_requirement: 50000000}
  - {id: BIDDER-3, gf_requirement: 50000000}
  - {id: OTHERS, gf_requirement: 1500000000}
contracts:
  - {symbol: ENERGY, kind: future, multiplier: 1000, price: 100}
  - {symbol: FX, kind: future, multiplier: 1000, price: 100}
  - {symbol: RATES, kind: future, multiplier: 1000, price: 100}
  - {symbol: EQUITY, kind: future, multiplier: 1000, price: 100}
  - {symbol: AGRICULTURE, kind: future, multiplier: 1000, price: 100}
positions:
  - {member: LEHMAN, origin: house, account: H, symbol: ENERGY, quantity: 50000}
  - {member: LEHMAN, origin: house, account: H, symbol: FX, quantity: 2000}
  - {member: LEHMAN, origin: house, account: H, symbol: RATES, quantity: 40000}
  - {member: LEHMAN, origin: house, account: H, symbol: EQUITY, quantity: 90000}
  - {member: LEHMAN, origin: house, account: H, symbol: AGRICULTURE, quantity: 9000}
  - {member: OTHERS, origin: house, account: H, symbol: ENERGY, quantity: -50000}
  - {member: OTHERS, origin: house, account: H, symbol: FX, quantity: -2000}
  - {member: OTHERS, origin: house, account: H, symbol: RATES, quantity: -40000}
  - {member: OTHERS, origin: house, account: H, symbol: EQUITY, quantity: -90000}
  - {member: OTHERS, origin: house, account: H, symbol: AGRICULTURE, quantity: -9000}
defaults:
  - member: LEHMAN
    at: 2008-09-18 08:00
    ground: capital
    close_out:
      plans:
        - legs:
            - method: auction
              lots:
                - {name: energy, symbols: [ENERGY]}
                - {name: fx, symbols: [FX]}
                - {name: rates, symbols: [RATES]}
                - {name: equity, symbols: [EQUITY]}
                - {name: agriculture, symbols: [AGRICULTURE]}
      lots:
        energy: {bids: [{member: BIDDER-1, ask: 335000000}]}
        fx: {bids: [{member: BIDDER-2, ask: 6000000}]}
        rates: {bids: [{member: BIDDER-2, ask: 240000000}]}
        equity: {bids: [{member: BIDDER-3, ask: 450000000}]}
        agriculture: {bids: [{member: BIDDER-2, ask: 57000000}]}
